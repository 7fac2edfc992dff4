"""What runs the jobs: Snakemake, the job server, locks and the terminal."""
