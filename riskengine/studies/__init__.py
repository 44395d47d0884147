"""Studies that test the model's choices on the user's own data. Each returns a ``Study``."""
