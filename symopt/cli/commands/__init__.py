"""A module for each command that takes a file; its `execute(job)` returns the exit status."""
