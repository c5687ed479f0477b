"""The loop that reads a source and publishes its events."""
