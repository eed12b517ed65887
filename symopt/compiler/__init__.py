"""From expressions to NumPy callables, through SymPy patterns."""
