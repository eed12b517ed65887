"""The expression graph: nodes that stand for whole arrays, and the functions that they apply."""
