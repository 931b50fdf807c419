"""Which nodes make a loop, and how they are started."""
