"""The tour of what memkern can do: fixed problems with known kernels, and their scores."""
