"""The figures of the simulated experiments, drawn from stored results."""
