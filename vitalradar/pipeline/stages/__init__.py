"""Filters and other building blocks that know nothing of the pipeline around them."""
