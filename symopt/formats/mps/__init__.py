"""MPS files, fixed and free, with the quadratic sections that make them QPS files."""
