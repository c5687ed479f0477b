"""Sample blocks to events, with no I/O, clock or thread."""
