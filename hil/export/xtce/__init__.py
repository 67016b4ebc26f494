"""The link's packets in XTCE 1.2, for ground stations.

`items` turns records into what XTCE can name, `packets` lists each packet's items, and `document`
writes them as XML.
"""
