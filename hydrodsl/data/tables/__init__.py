"""From bytes to cells: encodings, delimiters, workbooks, headers and numbers."""
