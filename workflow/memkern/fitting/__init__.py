"""One data set -> a whole fit, and the files that hold it."""
