"""One module for each kind of job, with `run(task) -> Dataset`."""
