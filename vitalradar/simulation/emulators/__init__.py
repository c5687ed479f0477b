"""A simulated patient behind each device's protocol."""
