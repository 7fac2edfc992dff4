"""From the frames of runs to the fit of their friction kernel."""
