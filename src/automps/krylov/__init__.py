"""Eigensolvers for the operator on one tensor, whatever network it comes from."""
