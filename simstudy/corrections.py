"""A correction changes the numbers of some units, whose saved replicates are then set aside."""

from dataclasses import dataclass
from typing import Literal

# Which saved replicates would show that a correction touches their unit: the last of a batch, one
# that failed or gave a warning, one with resamples left out, or one with an end beyond 1.
SpotCheck = Literal["last", "failed", "warned", "left_out", "beyond_one"]


@dataclass(frozen=True)
class Correction:
    name: str  # goes into the keys or the batches of the units that it touches, so it never changes
    why: str  # a sentence for the user
    # It touches only the saved replicates that failed or left resamples out.
    only_undefined: bool = False
    # It touches few units, and no plan can tell which. Some replicates are computed again to see.
    spot_check: SpotCheck | None = None

    @property
    def changes_key(self) -> bool:
        return not self.only_undefined and self.spot_check is None
