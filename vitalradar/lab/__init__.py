"""The simulated patient, and measurement of accuracy."""
