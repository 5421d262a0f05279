"""The cache of environments, its spill to disk, and the local operators that it gives."""
