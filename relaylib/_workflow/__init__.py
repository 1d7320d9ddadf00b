"""What the Snakemake rules plan with, and what their jobs run."""
