"""Replay of past margins against the P&L that followed, and the tests of that record."""
