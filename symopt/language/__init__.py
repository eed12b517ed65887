"""Text and data files in; a syntax tree and arrays out."""
