"""Array operations on rows that are grouped by a key."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Numbers = NDArray[Any]
Bools = NDArray[np.bool_]

# Sorts after every day number and label code, so a minimum prefers what is known.
MISSING = np.iinfo(np.int32).max


def group_codes(*columns: Numbers) -> Ints:
    """Numbers the distinct rows of the columns 0, 1, 2... in order of first appearance."""
    codes: Ints = np.zeros(len(columns[0]), np.int64)
    combinations = 1
    for column in columns:
        column_codes, distinct = pd.factorize(column)
        if combinations * len(distinct) >= 2**62:
            codes, seen = pd.factorize(codes)
            combinations = len(seen)
        codes = codes * len(distinct) + column_codes
        combinations *= len(distinct)
    return pd.factorize(codes)[0]


def first_appearances(codes: Ints) -> Bools:
    """For the output of `group_codes`, the rows that no earlier row equals."""
    return run_starts(np.maximum.accumulate(codes))


def run_starts(*columns: Numbers) -> Bools:
    """The rows that differ from the one before."""
    starts = np.zeros(len(columns[0]), bool)
    starts[:1] = True
    for column in columns:
        starts[1:] |= column[1:] != column[:-1]
    return starts


def reduce_runs(operation: np.ufunc, values: Numbers, starts: Bools) -> Numbers:
    return operation.reduceat(values, np.flatnonzero(starts))


def last_marked(marked: Bools, starts: Bools) -> Ints:
    """For each row, the latest marked row of its run up to itself, or else the run's first row."""
    return np.maximum.accumulate(np.where(marked | starts, np.arange(len(marked)), 0))


def count_distinct(codes: Ints) -> int:
    return int(np.count_nonzero(np.bincount(codes)))
