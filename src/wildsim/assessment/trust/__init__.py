"""How far to trust a fit of `integrated`: its checks, their figures, and the verdict."""
