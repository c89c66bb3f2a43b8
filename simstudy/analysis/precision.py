"""Finds how many replicates make the Monte Carlo errors as small as a config's `precision` asks.

A run that stopped as soon as its error looked small would favour the runs that have missed the
rare large values so far, whose estimates are low. So the error that must meet the aim is the one
that a few more such values would give.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from simstudy.analysis.cells import CellTables, StoredStudy
from simstudy.analysis.record import Record
from simstudy.analysis.summary import Summary
from simstudy.arrays import Floats
from simstudy.engine.store import Store
from simstudy.files import Row, as_text
from simstudy.measures import Estimate

_MOST_GROWTH = 8  # in one round, since an error from few replicates is itself uncertain
_FIRST_STOP = 0.9  # of the count that seems needed, from where that is seen more clearly
_MOST_NAMED = 3
_UNSEEN_EVENTS = 4  # a run without any event is still consistent with so many
_PER_SKEWNESS = 25  # Cochran's (1977) rule: a mean needs so many replicates, times skewness squared
_UNSEEN_TAIL = 40  # replicates' worth of variance, for a run too short to show any skewness


@dataclass
class Need:
    """What the cells of one setting and n need."""

    replicates: int = 0  # the most that any cell has
    projected: float = 0.0  # the count that would meet every aim that more replicates can meet
    short: list[str] = field(default_factory=list)  # the cells that miss an aim, and by how much
    # The measures that meet their aim with too few replicates for their skewness, and how many do.
    too_skewed: dict[str, float] = field(default_factory=dict)

    def next_count(self, most: int) -> int:
        """Return the count for the next round, or 0 if there is none."""
        if self.projected <= self.replicates or self.replicates >= most:
            return 0
        # The last rounds overshoot by half a percent, so that they are few.
        is_far = _FIRST_STOP * self.projected > 1.02 * self.replicates
        wanted = self.projected * (_FIRST_STOP if is_far else 1.005)
        least = self.replicates + 1 + self.replicates // 200
        return min(max(math.ceil(min(wanted, _MOST_GROWTH * self.replicates)), least), most)


def replicates_needed(estimate: Estimate, aim: float) -> float:
    """Return the replicates at which the error meets the aim, with a few unseen extremes."""
    influences, count = estimate.error.influences(), estimate.replicates
    if influences is None:
        # Whole numbers that have not varied yet may be counts of a rare event.
        may_vary = estimate.error.scores is not None and float(estimate.value).is_integer()
        return math.sqrt(_UNSEEN_EVENTS) / aim if may_vary else 0.0
    plain = count * (estimate.error.size / aim) ** 2
    # With k events the kurtosis is about N / k, so this adds a few events to them.
    unseen = _UNSEEN_EVENTS * _moment(influences, 4)
    unseen += 0 if estimate.is_share else _UNSEEN_TAIL + _cochrans_count(estimate)
    return (plain + math.sqrt(plain**2 + 4 * plain * unseen)) / 2  # N = plain (1 + unseen / N)


def replicates_for_skewness(estimate: Estimate) -> float:
    """Return the replicates from which stopping biases the estimate by a tenth of its error."""
    return 0.0 if estimate.is_share else 4 * _cochrans_count(estimate)


def _moment(influences: Floats, order: int) -> float:
    """Return a standardised moment: the skewness for the order 3, and the kurtosis for 4."""
    return float(np.mean(influences**order) / np.mean(influences**2) ** (order / 2))


def _cochrans_count(estimate: Estimate) -> float:
    """Return the replicates from which the estimate is near enough to normal."""
    influences = estimate.error.influences()
    return 0.0 if influences is None else _PER_SKEWNESS * _moment(influences, 3) ** 2


class _Errors(Summary):
    """Takes in the estimates of a summary, and keeps only what they need."""

    aims: Mapping[str, float]
    need: Need

    def _add_row(self, cell: CellTables, label: Row, found: Estimate, *_: object) -> None:
        aim, need = self.aims[label["measure"]], self.need
        count = len(next(iter(cell.components.values())).numbers)
        need.replicates = max(need.replicates, count)
        why = f"has the error {found.mcse:.2g}"
        if not math.isfinite(found.mcse):  # too few have a result, or else none ever will
            why, projected = "has no finite error", 2.0 * count * (0 < found.replicates < 10)
        elif found.shared_mcse >= aim:
            why, projected = f"{why}, of which more replicates leave {found.shared_mcse:.2g}", 0.0
        else:
            room = math.sqrt(aim**2 - found.shared_mcse**2)
            projected = replicates_needed(found, room) * count / found.replicates
            if projected <= count:
                if (wanted := replicates_for_skewness(found)) > count:
                    need.too_skewed[label["measure"]] = wanted
                return
            if not found.error.size:
                why = f"is {found.value:g} so far"
            elif found.mcse <= aim:
                why += ", but from too few replicates to be sure of it"
        need.projected = max(need.projected, projected)
        named = [f"{k}={as_text(v)}" for k, v in label.items() if v and k != "measure"]
        need.short.append(f"{label['measure']} {why} ({', '.join(named)})")


def needs(record: Record, store: Store, aims: Mapping[str, float]) -> dict[tuple[str, int], Need]:
    """Return the need of each setting and n, from the replicates that the record asks for."""
    config = record.manifest.config.model_copy(
        update={"measures": list(aims), "figures": [], "claims": []}
    )
    manifest = record.manifest.model_copy(update={"config": config, "equation": None})
    errors = _Errors(manifest, record.columns, [], record.own_measures)
    found: dict[tuple[str, int], Need] = defaultdict(Need)
    errors.aims = aims
    with np.errstate(all="ignore"):
        for place, group in StoredStudy(record, store, errors.notes).groups().items():
            errors.need = found[place]
            errors.add(group)
    return dict(found)


def shortfall(needs: Mapping[tuple[str, int], Need], most: int) -> Iterator[str]:
    """Yield a note on the cells that miss their aim, and one on those that met it too easily."""
    if short := [cell for need in needs.values() for cell in need.short]:
        more = f"; and {len(short) - _MOST_NAMED} more" if len(short) > _MOST_NAMED else ""
        is_capped = any(need.projected for need in needs.values())
        remedy = f" It stopped at max_replicates, {most:,}." if is_capped else ""
        named = "; ".join(short[:_MOST_NAMED])
        yield f"The run fell short of its precision: {named}{more}.{remedy}"
    if skewed := [entry for need in needs.values() for entry in need.too_skewed.items()]:
        measures = ", ".join(dict.fromkeys(measure for measure, _ in skewed))
        enough = math.ceil(np.median([count for _, count in skewed]) / 100) * 100
        yield (
            f"{measures} met its precision with too few replicates for so skewed an output, so the "
            f"estimate and its error may both be low. Start from more: replicates: {enough}."
        )
