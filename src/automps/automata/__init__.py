"""Weighted automata and signalling agents, their algebra, and the pattern language."""
