"""Benchmarks, each beside its baseline or peer. Run one as ``python -m bench.NAME``."""
