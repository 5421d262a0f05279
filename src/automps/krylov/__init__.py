"""Iterative solvers for a linear operator, whatever network it comes from."""
