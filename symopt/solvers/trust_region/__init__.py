"""Trust-region descent within bounds, and Levenberg-Marquardt as its least-squares case."""
