"""What a plugin sees: fields, the two contracts, the context and the builder."""
