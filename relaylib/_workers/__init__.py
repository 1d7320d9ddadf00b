"""Sharing the tasks of one call among processes that end with it."""
