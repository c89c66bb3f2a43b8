"""A block holds the results of consecutive replicates of one unit."""

from dataclasses import dataclass, field

import numpy as np

from simstudy.engine.versions import Versions
from simstudy.kernels.compiler import Floats

LEFT_OUT = "Resamples were left out"  # how a block's warning of that starts


@dataclass
class Block:
    """The results of replicates `start` to `start + len(values)`, counted from 0."""

    start: int
    values: Floats  # by replicate, point, component and field
    errors: dict[int, tuple[int, str]] = field(default_factory=dict)  # each point's first
    warnings: dict[str, int] = field(default_factory=dict)  # with the first replicate to give it
    versions: Versions = frozenset()  # those that computed it, if it says
    corrections: tuple[str, ...] = ()  # the names of those that it was computed under

    @property
    def stop(self) -> int:
        return self.start + len(self.values)

    def add_messages(self, later: "Block", below: int) -> None:
        """Take those errors and warnings of later replicates that are the first of their kind."""
        for point, (replicate, text) in later.errors.items():
            if replicate < below:
                self.errors.setdefault(point, (replicate, text))
        for text, replicate in later.warnings.items():
            if replicate < below:
                self.warnings.setdefault(text, replicate)


def join(blocks: list[Block]) -> Block:
    """One block of several that follow each other."""
    whole = Block(blocks[0].start, stack([block.values for block in blocks]))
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
