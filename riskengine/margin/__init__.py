"""From positions and a model to each account's charges."""
