"""From cells to instants: dates, stamps and zones."""
