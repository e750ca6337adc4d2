"""The `highs` engine, which solves each stage problem whole."""
