"""The default method: classify, solve, check, and try another way when that fails."""
