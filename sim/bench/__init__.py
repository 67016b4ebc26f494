"""Timing evidence for the flight code, on the computer that runs it."""
