"""Flying a case: the truth and the flight code step by step, and the log of what happened."""
