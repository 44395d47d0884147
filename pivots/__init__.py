"""Smiles, the pivots that describe a volatility surface, and their moves."""
