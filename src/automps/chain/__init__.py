"""Matrix product states and operators, their environments, and the solvers on them."""
