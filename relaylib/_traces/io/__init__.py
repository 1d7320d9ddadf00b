"""From a file of measurements to the readings of each link."""
