"""Rules that hold over days, months, years or the horizon. It imports no kind."""
