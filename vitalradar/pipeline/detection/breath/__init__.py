"""The chest's position, its cycles, and the spectrum of a rhythm that is too faint for them."""
