"""The variational search over trace-closed states."""
