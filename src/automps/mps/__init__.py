"""Matrix product states and operators, and their one algebra."""
