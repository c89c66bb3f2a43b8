"""Keeps the estimates that a study's claims need, and judges the claims once all cells are in."""

import math
from collections.abc import Callable, Sequence

from simstudy.analysis.manifest import Manifest
from simstudy.errors import InputError
from simstudy.files import Row, Sheet, as_row
from simstudy.measures import Estimate
from simstudy.measures.sums import Streams, Term
from simstudy.notes import Notes
from simstudy.study.config.claims import Claim
from simstudy.study.config.layouts import row_filter
from simstudy.study.partners import pair_cells
from simstudy.verdicts.claims import UNDECIDED, ClaimVerdict, judge_claim

CLAIM_COLUMNS = ["says", "source", "measure", *ClaimVerdict._fields]


class ClaimJudge:
    """Is shown each row of the summary in turn, and then gives the rows of claims.csv."""

    def __init__(self, manifest: Manifest, columns: Sequence[str]) -> None:
        """`columns` are those that name a cell."""
        self._claims, self._factors = manifest.config.claims, manifest.factors
        self._columns, self._exact = [*columns, "component"], manifest.exact_columns
        self._filters: dict[str, list[Callable[[Row], bool]]] = {}  # by measure
        for claim in self._claims:
            filters = self._filters.setdefault(claim.measure, [])
            filters.append(row_filter(claim.where, self._exact))
            if isinstance(claim.partner, dict):
                filters.append(row_filter([claim.partner], self._exact))
        self._kept: dict[str, list[tuple[Row, Term]]] = {name: [] for name in self._filters}

    def add(self, row: Row, estimate: Estimate, streams: Streams) -> None:
        """Keep the estimate of a row of the summary, if a claim may be about it."""
        if any(keeps(row) for keeps in self._filters.get(row["measure"], [])):
            cell = {column: row.get(column, "") for column in self._columns}
            self._kept[row["measure"]].append((cell, Term.of(estimate, streams)))

    def sheet(self, notes: Notes) -> Sheet:
        """Return the verdicts. A claim whose cells the run did not give is undecided."""
        rows = []
        for claim in self._claims:
            try:
                verdict = self._judge(claim)
            except InputError as error:
                notes.note(f"The claim {claim.says!r} cannot be judged: {error}.")
                verdict = ClaimVerdict(0, math.nan, math.nan, UNDECIDED)
            stated = {"says": claim.says, "source": claim.source, "measure": claim.measure}
            rows.append(as_row(stated | verdict._asdict()))
        return Sheet(CLAIM_COLUMNS, rows)

    def _judge(self, claim: Claim) -> ClaimVerdict:
        rows = [row for row, _ in self._kept[claim.measure]]
        terms = [term for _, term in self._kept[claim.measure]]
        if terms and all(term.is_share for term in terms):  # as an output may turn out to be
            claim.check_of_share()
        pairs = pair_cells(claim, rows, self._columns, self._factors, self._exact)
        partners = [terms[partner] for _, partner in pairs if partner is not None]
        return judge_claim(
            [terms[cell] for cell, _ in pairs],
            claim.partner if isinstance(claim.partner, float) else partners,
            claim.claimed_range,
            every=claim.every,
        )
