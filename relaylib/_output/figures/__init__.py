"""From datasets to figures."""
