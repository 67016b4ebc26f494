"""Planners. Each fills the same burn table."""
