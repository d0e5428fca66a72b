"""One file for each kind of data, with its parameters and its likelihood."""
