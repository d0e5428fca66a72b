"""The compiled age-at-harvest fit. Its mathematics is in docs/bear-kernel.md."""
