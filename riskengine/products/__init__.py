"""The kinds of thing an account can hold, each behind the interface of ``product.py``."""
