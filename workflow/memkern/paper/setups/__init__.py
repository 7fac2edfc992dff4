"""For each equation of an experiment: from its settings to initial data and a solver."""
