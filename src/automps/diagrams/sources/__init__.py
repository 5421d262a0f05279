"""What makes a diagram: patterns, agents, terms, pairs and integrals."""
