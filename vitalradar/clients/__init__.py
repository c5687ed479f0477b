"""Subscribers. They see only events."""
