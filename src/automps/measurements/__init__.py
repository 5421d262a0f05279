"""Numbers from a matrix product state."""
