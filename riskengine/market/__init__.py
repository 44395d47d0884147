"""Market data in memory: canonical tables, price histories, and the checks on them."""
