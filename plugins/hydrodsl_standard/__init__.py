"""The built-in kinds. They use the public plugin API alone."""
