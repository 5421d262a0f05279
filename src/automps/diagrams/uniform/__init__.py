"""Diagrams without ends: one period of the bulk, closed on itself."""
