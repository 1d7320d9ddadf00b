"""What a trace's rows are worth as a sample, and what a reader must know of them."""
