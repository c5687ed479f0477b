"""The one alarm state, and the outputs that make it heard. docs/alarm.md describes them."""
