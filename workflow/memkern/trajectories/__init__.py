"""Statistics of the frames of a trajectory, and simulations of its fitted equation."""
