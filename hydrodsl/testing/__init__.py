"""Checks for the authors of plugins. Each takes a small model that uses the kind, and raises AssertionError."""

from hydrodsl.testing.checks import check_engines, check_model, check_optimum, check_states, check_units

__all__ = ["check_engines", "check_model", "check_optimum", "check_states", "check_units"]
