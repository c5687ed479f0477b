"""The simulated patient and radar, and the emulators of devices."""
