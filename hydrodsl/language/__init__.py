"""The .hydro language: syntax, units, values and diagnostics."""
