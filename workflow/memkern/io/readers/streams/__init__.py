"""The parts of `frames.py`: trajectories are read in blocks, and never held whole."""
