"""Results and problems as text, files and pictures."""
