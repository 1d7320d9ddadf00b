"""Measured gains: reading them, and what they are."""
