"""Trains the two small networks of the heart rate on simulated strangers. See docs/method.md."""
