"""Exact lowest levels, with their multiplicity, from NumPy and SciPy alone."""
