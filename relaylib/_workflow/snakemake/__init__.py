"""What the Snakefile's rules ask of a study."""
