"""Reading tables and aligning them to the calendar."""
