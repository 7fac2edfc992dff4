"""From a file as it was saved to columns with roles. `memkern.io.columns` is the way in."""
