"""From a radar's samples to the motion of a chest."""
