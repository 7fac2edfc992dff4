"""From the config to jobs, and which of them are out of date."""
