"""Errors, arrays, memory limits and optional imports."""
