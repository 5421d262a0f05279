"""Changing, listing and printing a diagram."""
