"""From a simulation to a dataset, tables, findings and comparisons."""
