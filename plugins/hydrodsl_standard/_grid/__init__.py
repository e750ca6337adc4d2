"""What lines and plants share. It imports no kind."""
