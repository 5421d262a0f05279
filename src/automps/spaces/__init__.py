"""Sites, their charges, and the chains and grids that they form."""
