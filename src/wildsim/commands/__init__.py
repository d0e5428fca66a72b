"""The commands of `wildsim`. Each imports what is heavy only when it runs."""
