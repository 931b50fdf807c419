"""Closed loops in one process, on the plants that a log cannot rule out."""
