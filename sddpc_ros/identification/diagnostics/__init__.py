"""How good a model is, and what is wrong with it or its log."""
