"""From the syntax tree and its data to the expression graph."""
