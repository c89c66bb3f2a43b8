"""A correction changes the numbers of some units, whose saved replicates are then set aside."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Correction:
    name: str  # goes into the keys of the units that it touches, so it never changes
    why: str  # a sentence for the user
    # It touches only the saved replicates that failed or left resamples out.
    only_undefined: bool = False
