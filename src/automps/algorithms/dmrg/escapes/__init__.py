"""Ways out of local minima."""
