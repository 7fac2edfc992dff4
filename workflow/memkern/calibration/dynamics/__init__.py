"""Simulated Langevin particles: trajectories, mean squared displacements and traps."""
