"""`python -m symopt`."""

from symopt.cli import entry

if __name__ == "__main__":
    entry()
