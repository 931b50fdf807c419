"""Excitation of a plant inside its limits, for a log."""
