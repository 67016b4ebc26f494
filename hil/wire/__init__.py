"""What crosses the wire: packets, their bodies and their key, and recordings of them."""
