"""What a planner reads first: the headline figures, shortages, and the years and plants."""
