"""What came of it: the log scored, as a `Run`, a `Plan` or a `Campaign`, and their files."""
