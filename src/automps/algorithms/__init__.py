"""The solvers on a chain, and the sweep that they share."""
