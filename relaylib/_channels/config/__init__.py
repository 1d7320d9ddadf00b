"""The keys that describe a channel, in a study file or a library call."""
