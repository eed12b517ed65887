"""Looks for good starts all over a problem, by evaluating its formulas at thousands of points at once."""
