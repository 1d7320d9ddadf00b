"""What the jobs run."""
