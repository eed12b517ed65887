"""SCIP's spatial branch and bound, for proofs of a global minimum and for nonlinear integer problems."""
