"""The bed's state, and the events and alerts that follow from it."""
