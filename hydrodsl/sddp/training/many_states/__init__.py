"""Training with many states, where passes alone do not get going."""
