"""The sandhill crane studies of Gerber and Kendall."""
