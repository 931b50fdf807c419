"""The loop's topics, as every node reads and writes them."""
