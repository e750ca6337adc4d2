"""What a plugin sees: the contracts, the builder and the registry."""
