"""Sharing the tasks of one library call among processes that end with it."""
