"""A worker, and a file for each job that it can be given."""
