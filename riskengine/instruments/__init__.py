"""Contracts, symbols and the exchange calendar."""
