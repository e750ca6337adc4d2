"""Stores of cuts, their selection, and the Bellman step that makes them."""
