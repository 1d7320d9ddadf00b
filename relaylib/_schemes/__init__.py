"""Relay protocols: the built-in ones, and users' functions."""
