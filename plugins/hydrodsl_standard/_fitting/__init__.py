"""What the random processes share. It imports no kind."""
