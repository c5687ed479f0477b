"""A track for each echo. Tracks report what they see, know nobody, and may be thrown away at any time."""
