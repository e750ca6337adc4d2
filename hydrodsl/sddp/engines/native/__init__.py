"""The `native` engine: whole stage problems in a compiled simplex."""
