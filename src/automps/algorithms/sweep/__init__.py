"""The moving center, the subspace expansion and the run loop."""
