"""Names, shapes and index sets: from the syntax tree to expressions over arrays."""
