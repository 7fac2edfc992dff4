"""From a fitted kernel to the kernels that the data allow: priors, evidence and draws."""
