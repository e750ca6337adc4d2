"""What the kinds on a river share. It imports no kind, other than for annotations."""
