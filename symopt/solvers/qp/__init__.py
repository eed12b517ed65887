"""Direct and dual methods for a quadratic objective with linear constraints."""
