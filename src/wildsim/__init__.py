"""Simulation-estimation studies for wildlife population ecology."""

__version__ = "0.1.0"
