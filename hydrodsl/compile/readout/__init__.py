"""How results are read from the solution of a stage."""
