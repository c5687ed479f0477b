"""Recording files to a stream of blocks."""
