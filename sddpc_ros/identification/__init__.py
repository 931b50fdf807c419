"""Recordings to a model, and the plants that they cannot rule out. `identify` starts here."""
