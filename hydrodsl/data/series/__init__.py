"""From tables to traces and records on the calendar."""
