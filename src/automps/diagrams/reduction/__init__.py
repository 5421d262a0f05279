"""From a diagram to the least site tensors, and the checks that use it."""
