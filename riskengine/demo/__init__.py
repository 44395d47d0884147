"""A simulated market and firm, sent through the same steps as real ones."""
