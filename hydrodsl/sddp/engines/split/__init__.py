"""The `split` engine, which solves small masters with cuts in place of the hours."""
