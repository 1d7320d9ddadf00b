"""Study files: what to run."""
