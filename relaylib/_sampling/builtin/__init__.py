"""Samplers for the built-in schemes, which use what is known of their formulas."""
