"""Many solves of one problem: comparisons, sweeps and multistarts."""
