"""Tools for a live rig: check, collect and dry run."""
