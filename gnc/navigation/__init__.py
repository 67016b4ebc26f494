"""Onboard estimation from sensor packets."""
