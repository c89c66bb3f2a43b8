"""Data that are ready to be resampled."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from simstudy.data.frames import FrameRows, FrameSource


@dataclass(frozen=True)
class Dataset:
    """The checked rows, and what the user should know of them.

    Attributes
    ----------
    values
        Finite and C-contiguous, of shape (n,) for one column and (n, k) otherwise; k is 0 for a
        table of text. It may share memory with the input, so it must not be changed.
    names
        The names of the columns of `values`.
    notes, warnings
        Sentences for the user on what was dropped, coded or assumed, and on what needs care.
    groups
        The levels that the first column's codes 0, 1, ... stand for, if it holds groups.
    strata, clusters
        Each row's stratum and cluster as a code from 0, if they were asked for.
    left_out
        The columns that are not in `values` because they are not numeric.
    shifted_by
        The columns of labels that were taken out, so that others changed their place.
    from_tuple
        Whether a tuple of vectors was paired as columns.
    named
        Whether the columns have real names, and not just numbers.
    """

    values: NDArray[np.float64]
    names: tuple[str, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    strata: NDArray[np.int64] | None = None
    stratum_names: tuple[str, ...] = ()
    clusters: NDArray[np.int64] | None = None
    left_out: tuple[str, ...] = ()
    shifted_by: tuple[str, ...] = ()
    from_tuple: bool = False
    named: bool = False
    frame_source: FrameSource = field(kw_only=True, repr=False)

    def frame_rows(self) -> FrameRows:
        """A quick function from row numbers to those rows, with all chosen columns by name.

        The frame is of the input's own library, or else of pandas. A vector gives a series.
        """
        return self.frame_source.rows()
