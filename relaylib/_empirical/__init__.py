"""The analyses over a measured trace: exact estimates, and intervals that allow for its faults.

Each task takes a scheme and a trace, and returns the variables of its points.
"""
