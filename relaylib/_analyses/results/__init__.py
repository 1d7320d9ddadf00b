"""From tallies to datasets, and the questions that are asked of those."""
