"""Thermal states, by cooling a purification."""
