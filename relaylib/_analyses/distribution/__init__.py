"""The distribution of any number that a function returns."""
