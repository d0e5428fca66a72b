"""Figures and HTML that the studies share."""
