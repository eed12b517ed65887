"""The penalty and augmented Lagrangian methods, and the inner problem that they share."""
