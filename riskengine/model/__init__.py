"""A date's calibrated model: how it is built from market data, saved, and read back."""
