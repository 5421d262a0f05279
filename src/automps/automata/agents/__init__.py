"""Signalling agents: the automata of two dimensions."""
