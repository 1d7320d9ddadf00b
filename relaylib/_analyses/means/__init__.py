"""Means of a user's function: an error rate, or any number."""
