"""Tensor networks of any shape."""
