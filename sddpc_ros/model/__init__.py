"""What a model is, and its prediction."""
