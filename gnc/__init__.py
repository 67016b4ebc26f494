"""The flight code: compiled, allocation-free and bounded."""

__version__ = "0.1.0"
