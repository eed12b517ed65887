"""Rewrites of a formulation into an equivalent or an auxiliary one."""
