"""Breaths, their rate and the pauses between them. `breathing.py` joins the parts."""
