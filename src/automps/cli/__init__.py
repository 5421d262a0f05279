"""The automps command."""
