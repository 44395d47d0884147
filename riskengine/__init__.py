"""Margin and risk scenarios for equity derivatives."""

__version__ = "0.1.0"
