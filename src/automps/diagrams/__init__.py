"""Automata unrolled over sites, and their reduction to the least size."""
