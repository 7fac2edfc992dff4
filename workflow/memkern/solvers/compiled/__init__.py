"""Inner loops compiled by Numba, for double precision on the CPU. Each has a twin in torch."""
