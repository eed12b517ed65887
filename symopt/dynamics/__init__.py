"""Solves a problem with functions of time: finds a start, and refines the mesh until the error is small."""
