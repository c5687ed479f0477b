"""Gaps and faults of the raw samples."""
