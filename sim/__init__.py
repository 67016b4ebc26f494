"""The ground: scenarios, the truth, the loop, campaigns and reports."""
