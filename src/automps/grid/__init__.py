"""Projected entangled pair states and operators."""
