"""The numbers behind a value, which `Context` hands to blocks."""
