"""AMPL's `.nl` files, as text and as binary."""
