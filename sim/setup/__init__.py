"""From a scenario to t = 0: the case drawn, its start, the truth's world and the upload."""
