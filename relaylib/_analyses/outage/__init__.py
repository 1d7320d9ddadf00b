"""Outage probability, and its slope: the diversity-multiplexing tradeoff."""
