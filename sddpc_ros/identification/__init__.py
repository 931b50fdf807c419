"""What a log leaves open: held-out errors, and the plants that it cannot rule out."""
