"""Random problems with known kernels, and how far a fit's band and warnings can be trusted."""
