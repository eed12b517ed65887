"""AMPL's `.nl` files, as D. M. Gay describes them in "Writing .nl Files" (2005)."""
