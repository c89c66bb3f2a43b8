"""Finds how many replicates make the Monte Carlo errors as small as a config's `precision` asks."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from simstudy.analysis.cells import CellTables, StoredStudy
from simstudy.analysis.record import Record
from simstudy.analysis.summary import Summary
from simstudy.engine.store import Store
from simstudy.files import Row, as_text
from simstudy.measures import Estimate

_MOST_GROWTH = 8  # in one round, since an error from few replicates is itself uncertain
_FIRST_STOP = 0.9  # of the count that seems needed, from where that is seen more clearly
_MOST_NAMED = 3


@dataclass
class Need:
    """What the cells of one setting and n need."""

    has: int = 0  # the most replicates of any cell
    projected: float = 0.0  # the count that would meet every aim that more replicates can meet
    forecast: float = 0.0  # the same, with a guess for a share that is 0 or 1 so far
    short: list[str] = field(default_factory=list)  # the cells that miss an aim, and by how much

    def next_count(self, most: int) -> int:
        """Return the count for the next round, or 0 if there is none."""
        if not self.projected or self.has >= most:
            return 0
        is_far = _FIRST_STOP * self.projected > 1.02 * self.has
        wanted = min(self.projected * (_FIRST_STOP if is_far else 1.005), _MOST_GROWTH * self.has)
        return min(max(math.ceil(wanted), self.has + 1 + self.has // 200), most)


class _Errors(Summary):
    """Takes in the estimates of a summary, and keeps only what they need."""

    aims: Mapping[str, float]
    need: Need

    def _add_row(self, cell: CellTables, label: Row, found: Estimate, *_: object) -> None:
        aim, need = self.aims[label["measure"]], self.need
        count = len(next(iter(cell.components.values())).numbers)
        need.has = max(need.has, count)
        if found.is_share and 0 <= found.value <= 1:
            share = (found.value * found.replicates + 1) / (found.replicates + 2)
            need.forecast = max(need.forecast, share * (1 - share) / aim**2)
        is_all_or_none = found.is_share and found.value in (0, 1)
        if found.mcse <= aim and not is_all_or_none:
            return
        fixed = found.shared_mcse
        why = f"has the error {found.mcse:.2g}"
        if is_all_or_none:  # its error of 0 says nothing
            why, projected = f"is {found.value:g} so far", 2.0 * count
        elif fixed >= aim:
            why, projected = f"{why}, of which more replicates leave {fixed:.2g}", 0.0
        elif math.isfinite(found.mcse):
            projected = count * found.error.size**2 / (aim**2 - fixed**2)
        else:  # too few have a result, or else none ever will
            why, projected = "has no finite error", 2.0 * count * (0 < found.replicates < 10)
        need.projected = max(need.projected, projected)
        need.forecast = max(need.forecast, projected)
        named = [f"{k}={as_text(v)}" for k, v in label.items() if v and k != "measure"]
        need.short.append(f"{label['measure']} {why} ({', '.join(named)})")


def needs(record: Record, store: Store, aims: Mapping[str, float]) -> dict[tuple[str, int], Need]:
    """Return the need of each setting and n, from the replicates that the record asks for."""
    config = record.manifest.config.model_copy(update={"measures": list(aims), "figures": []})
    manifest = record.manifest.model_copy(update={"config": config})
    errors = _Errors(manifest, record.columns, [], record.own_measures)
    found: dict[tuple[str, int], Need] = defaultdict(Need)
    errors.aims = aims
    with np.errstate(all="ignore"):
        for place, group in StoredStudy(record, store, errors.note).groups().items():
            errors.need = found[place]
            errors.add(group)
    return dict(found)


def shortfall(found: Mapping[tuple[str, int], Need], most: int) -> list[str]:
    """Return a note that names the cells which miss their aim, if any does."""
    short = [cell for need in found.values() for cell in need.short]
    if not short:
        return []
    more = f"; and {len(short) - _MOST_NAMED} more" if len(short) > _MOST_NAMED else ""
    is_capped = any(need.projected for need in found.values())
    remedy = f" It stopped at max_replicates, {most:,}." if is_capped else ""
    return [f"The run fell short of its precision: {'; '.join(short[:_MOST_NAMED])}{more}.{remedy}"]
