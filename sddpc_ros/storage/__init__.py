"""Models and designs to files and back: formats and migrations."""
