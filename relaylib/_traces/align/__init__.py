"""Time stamps, and joining the readings of several links on them."""
