"""What the formulas prove about a problem: its degree, curvature and least-squares form."""
