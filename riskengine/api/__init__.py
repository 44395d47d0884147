"""The public functions. Each command is a thin call into one of them."""
