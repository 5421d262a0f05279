"""Spectral functions, from the evolution of an excited ground state."""
