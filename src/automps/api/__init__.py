"""The public classes and functions: thin method tables over the folders below."""
