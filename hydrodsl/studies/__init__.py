"""A study: variants of one model, and which of them pays."""
