"""Runs that end with a bound: problems with integers or logic, and proofs of a global minimum."""
