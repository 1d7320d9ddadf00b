"""Rates: the largest at a given outage, and the ergodic rate."""
