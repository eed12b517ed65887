"""Equivalent models that are easier to solve, each with the way there and the way back."""
