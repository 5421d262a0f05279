"""What a model file means, and its checkpoints."""
