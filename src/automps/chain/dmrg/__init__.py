"""The lowest states of an MPO, by sweeps over the cached environments."""
