"""From datasets to tables."""
