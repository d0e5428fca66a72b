"""Fit the bear study's estimators to a user's own harvest records."""
