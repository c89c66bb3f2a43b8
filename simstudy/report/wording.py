"""The scorecard's words, which the page, the README and the terminal share."""

from collections import Counter
from collections.abc import Sequence

from simstudy.analysis.results import Row
from simstudy.measures import MEASURES
from simstudy.report.names import measure_name
from simstudy.report.scorecard import DIFFERS, PARTLY, REPRODUCES, Score, Tally
from simstudy.verdicts import LARGE_ERROR, LARGE_ERROR_IN_SHARE, Strength

WEAK = "weak test"
RULES = (
    "A cell agrees if ours and the printed value lie within t(0.995, N − 1) standard errors of "
    "their difference, plus the printed rounding, where N counts our replicates. About 1 cell in "
    "100 differs by chance. A bound is tested on one side. A table or figure reproduces if at "
    "least 95% of its cells agree, and partly if at least half do. A paper's total counts each "
    "printed number once, by the first study and the first form that it is compared with.",
    "“Would catch” is the median tolerance: an error of that size would fail about half of the "
    f"cells. A table is a {WEAK} if that exceeds {LARGE_ERROR:.0%} for any of its measures, or "
    f"{LARGE_ERROR_IN_SHARE} for a share such as a coverage. The percentage is of the printed "
    "value; for the width behind a relative error it is of the true width, and for a bias or "
    "a mean estimate of the estimates' sd.",
    "“Not run”: no cell matches the printed number. “Shape only”: there are no printed numbers "
    "to compare with. “Exact”: a claim, not a simulation.",
)
_MOST_LISTED = 6


def sign(outcome: str) -> str:
    return {REPRODUCES: "✓", PARTLY: "◐", DIFFERS: "✗"}.get(outcome, "–")


def total(tally: Tally) -> str:
    parts = []
    if tally.cells:
        parts.append(f"{tally.agreeing:,} of {tally.cells:,} cells agree")
    if tally.not_run:
        parts.append(f"{tally.not_run:,} not run")
    return ", ".join(parts)


def would_catch(score: Score) -> str:
    """Such as `0.008 in coverage, 1.2% in length`."""
    return ", ".join(f"{_size(one)} in {_subject(one)}" for one in score.strengths)


def _size(strength: Strength) -> str:
    if MEASURES[strength.measure].is_proportion:
        return f"{strength.error:.2g}"
    percent = 100 * strength.error
    if percent < 0.01:
        return "under 0.01%"
    return f"{percent:.2g}%" if percent < 10 else f"{percent:,.0f}%"


def _subject(strength: Strength) -> str:
    return strength.assessment or measure_name(strength.measure).removesuffix(" of the interval")


def remarks(score: Score) -> list[str]:
    """Sentences on why it differs, how each form fares, and what counts elsewhere."""
    sentences = []
    if score.reason:
        sentences.append(score.reason)
    elif score.outcome in (PARTLY, DIFFERS):
        sentences.append("The config gives no reason for the difference.")
    if score.forms:
        shares = [
            f"{form}: {tally.agreeing:,} of {tally.cells:,} ({tally.share})"
            for form, tally in score.forms.items()
        ]
        sentences.append(f"Agreement by form, of which the first counts: {listing(shares, '; ')}.")
    for study, count in score.counted_under.items():
        which = "These cells" if count == score.tally.cells else f"{count:,} of these cells"
        sentences.append(f"{which} count under {study}, and not here.")
    return sentences


def why_not_run(rows: Sequence[Row]) -> str:
    """The causes in these rows of not_run.csv, the most frequent first."""
    causes = Counter(row["why"] for row in rows).most_common()
    if len(causes) == 1:
        return rows[0]["why"]
    return listing([f"{why} ({count:,})" for why, count in causes], "; ")


def listing(items: Sequence[str], separator: str = ", ") -> str:
    shown = list(items[:_MOST_LISTED])
    if len(items) > _MOST_LISTED:
        shown.append(f"and {len(items) - _MOST_LISTED:,} more")
    return separator.join(shown)
