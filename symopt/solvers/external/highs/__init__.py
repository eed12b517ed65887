"""HiGHS, for linear programs with or without integers."""
