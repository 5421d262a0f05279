"""The cache and the effective operator, with the channels shared out over ranks."""
