"""Sample blocks to events, with no I/O, clock or thread.

`pipeline.py` hands each second through `acquisition` to `tracking`, and the `observations` from there to `judgement`.
A track is built of `chest`, `detection` and `methods`. `stages` holds the building blocks of those.
"""
