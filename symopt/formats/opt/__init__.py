"""The `.opt` language as a format to export to. `symopt.language` reads it."""
