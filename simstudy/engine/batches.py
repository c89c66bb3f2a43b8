"""A block holds the results of consecutive replicates of one unit."""

from dataclasses import dataclass, field

import numpy as np

from simstudy.arrays import Flags, Floats, Ints
from simstudy.engine.versions import Versions

LEFT_OUT = "Resamples were left out"  # how a block's warning of that starts


@dataclass
class Batch:
    """The results of replicates `start` to `start + len(values)`, counted from 0."""

    start: int
    values: Floats  # by replicate, point, component and field
    errors: dict[int, tuple[int, str]] = field(default_factory=dict)  # each point's first
    warnings: dict[str, int] = field(default_factory=dict)  # with the first replicate to give it
    versions: Versions = frozenset()  # those that computed it, if it says
    corrections: tuple[str, ...] = ()  # the names of those that it was computed under
    fields: tuple[str, ...] = ()  # the names of the outputs, along the last axis of `values`
    truth_values: frozenset[str] = frozenset()  # the outputs that a method gave as True or False
    components: tuple[str, ...] = ()  # their labels, where the method itself names them
    # For each warning of a user's code, the numbers of the replicates that gave it.
    warned: dict[str, Ints] = field(default_factory=dict)

    @property
    def failed(self) -> Flags:
        """Return what has no result, by replicate, point and component."""
        return np.isnan(self.values[..., 0])

    @property
    def numbers(self) -> Ints:
        """Return each replicate's number, counted from 0."""
        return np.arange(self.start, self.stop)

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    def add_messages(self, later: "Batch", below: int) -> None:
        """Take those errors and warnings of later replicates that are the first of their kind."""
        for point, (replicate, text) in later.errors.items():
            if replicate < below:
                self.errors.setdefault(point, (replicate, text))
        for text, replicate in later.warnings.items():
            if replicate < below:
                self.warnings.setdefault(text, replicate)


def join(blocks: list[Batch]) -> Batch:
    """One block of several that follow each other."""
    whole = Batch(blocks[0].start, stack([block.values for block in blocks]))
    for block in blocks:
        whole.add_messages(block, whole.stop)
    return whole


def stack(parts: list[Floats]) -> Floats:
    """Join along the replicates. A failure has one component, and is padded to match."""
    widest = max(part.shape[2] for part in parts)

    def padded(part: Floats) -> Floats:
        missing = widest - part.shape[2]
        return (
            np.pad(part, [(0, 0), (0, 0), (0, missing), (0, 0)], constant_values=np.nan)
            if missing
            else part
        )

    return np.concatenate([padded(part) for part in parts])
