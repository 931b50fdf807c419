"""Columns as a file holds them: their cells, their clock, and which one is which signal."""
