"""What lets a model come from tables: computed names, rows and their cells, and functions of lists."""
