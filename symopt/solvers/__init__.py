"""The methods, and the loop, options and optimality check that they share."""
