"""The sampler that assumes nothing: it sees only whether a draw fails, on any number of links."""
