"""Other projects' solvers, given our derivatives. Their answers pass through our check."""
