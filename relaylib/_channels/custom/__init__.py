"""Users' own laws, given as SciPy distributions, and their quantiles in both tails."""
