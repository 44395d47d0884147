"""Keyed joint draws, correlation regimes and conditional stress moves."""
