"""Exact compression of a diagram to a minimal MPO or MPS, and the checks that use it."""
