"""Pictures of automata, diagrams, agents, networks and results."""
