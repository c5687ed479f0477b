"""The breathing rate, and pauses in it."""
