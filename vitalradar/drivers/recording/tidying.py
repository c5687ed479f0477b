"""Leaves out the rows of a table that are no samples of the chosen signal."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vitalradar.samples import Array

TOP_ROWS, FAR_OFF = 10, 20.0
SPARSE_SHARE = 0.7  # a column that is filled more often than this has losses, and no lower rate


def odd_top_rows(head: Array) -> int:
    """How many rows at the top hold settings or column numbers: the samples do not go on from them."""
    if len(head) < 10 * TOP_ROWS:
        return 0
    steps = np.nan_to_num(np.abs(np.diff(head, axis=0)), posinf=0)
    usual = np.quantile(steps[TOP_ROWS:], 0.99, axis=0)
    far = (steps[:TOP_ROWS] > FAR_OFF * usual) & (usual > 0)
    return int(np.flatnonzero(far.any(axis=1)).max(initial=-1)) + 1


def filled_share(signal: Array) -> float:
    """Of the rows, if the signal has a lower rate than its table. Else one."""
    places = np.flatnonzero(~np.isnan(signal).any(axis=1))
    if len(places) < 10:
        return 1.0
    strides = np.diff(places)
    even = strides[strides <= np.median(strides) + 1]  # the others are losses
    share = 1 / float(even.mean())
    whole = 1 / round(1 / share)
    return (
        1.0
        if share > SPARSE_SHARE or len(even) < 0.9 * len(strides)
        else whole
        if abs(whole / share - 1) < 0.02
        else share
    )


def without_top(chunks: Iterator[Array], count: int) -> Iterator[Array]:
    for chunk in chunks:
        yield chunk[count:]
        count = max(0, count - len(chunk))


def only_filled(chunks: Iterator[Array], signal: list[int]) -> Iterator[Array]:
    """With each row's number in a further column, which shows losses where there is no time."""
    count = 0
    for chunk in chunks:
        numbered = np.column_stack([chunk, count + np.arange(len(chunk))])
        count += len(chunk)
        yield numbered[~np.isnan(chunk[:, signal]).any(axis=1)]
