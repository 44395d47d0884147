"""Questions about a book: what a trade does to it, why it costs what it does, what hedges it."""
