"""The web page for one bed or a ward."""
