"""The Snakemake workflow: its plan, its stages and what runs them."""
