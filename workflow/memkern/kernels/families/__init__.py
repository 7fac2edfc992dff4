"""One module for each family of kernels: its start, its search and its stored form."""
