"""Volatilities and correlations of many series, without ever forming their full matrix."""
