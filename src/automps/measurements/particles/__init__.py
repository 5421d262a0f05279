"""Density matrices of one to four electrons, by orbital, with or without SU(2)."""
