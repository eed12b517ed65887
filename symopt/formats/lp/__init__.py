"""LP files, in the format of CPLEX."""
