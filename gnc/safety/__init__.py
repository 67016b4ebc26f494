"""The crossing test and the safety monitor."""
