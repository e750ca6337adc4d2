"""Stochastic dual dynamic programming on plain arrays."""
