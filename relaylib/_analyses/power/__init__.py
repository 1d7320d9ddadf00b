"""Power control: the delay-limited rate, and outage within a long-term budget."""
