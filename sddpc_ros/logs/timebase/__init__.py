"""Clocks, and the sample grid that all signals are brought to."""
