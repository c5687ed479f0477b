"""Sample blocks to events, with no I/O, clock or thread.

A sample passes the folders in their order: acquisition, bins, chest, detection, judgement. `pipeline.py` drives them.
`methods` holds the alternatives to the default, and `stages` the building blocks of all.
"""
