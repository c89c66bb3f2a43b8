"""The header of a printed table: which line it is, and our names for its headings."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from simstudy.data.table import normalised
from simstudy.errors import InputError, unknown_name
from simstudy.verdicts import numerals

REPLICATES = "published_replicates"
HOW_TO_MAP = (
    "--published-column HEADING=MEASURE (in a config, "
    "`published: {file: ..., columns: {HEADING: MEASURE}}`)"
)
_SEPARATORS = ",;\t|"
_LONG_FORM = frozenset({"measure", "published", REPLICATES})
_PERCENT = re.compile(r"\s*(%|\(%\)|\[%\])$")  # at the end of a heading
# Our names, and the other headings that papers and packages give them. Those that papers use in
# several senses, such as SE, SD and size, are left to the user.
_SPELLINGS = {
    REPLICATES: "replicates reps replications repetitions iterations simulations runs "
    "nsim nsims n_sim n_sims nrep nreps n_rep n_reps n_replicates n_replications",
    "published_mcse": "mcse mc_se mc_error monte_carlo_error monte_carlo_se",
    "length": "mean_length average_length width mean_width average_width ci_length ci_width "
    "interval_length interval_width",
    "median_length": "median_width",
    "coverage": "cover coverage_probability coverage_rate cp ecp ci_coverage empirical_coverage",
    "bias_eliminated_coverage": "becover",
    "bias": "mean_bias average_bias",
    "relative_bias": "rel_bias rbias",
    "rejection_rate": "rejection power empirical_power empirical_size type_i_error type_1_error "
    "type_i_error_rate type_1_error_rate",
    "sd_estimate": "empse emp_se empirical_se ese emp_sd empirical_sd",
    "mean_se": "ase average_se",
    "model_se": "modelse modse",
    "mean_variance": "mean_var",
    "": "unnamed:_0",  # pandas' row names
}
_OUR_NAMES = {other: name for name, others in _SPELLINGS.items() for other in others.split()}


class Header(NamedTuple):
    line: int
    separator: str
    cells: list[str]


def is_in_percent(heading: str) -> bool:
    return bool(_PERCENT.search(heading))


class Headings:
    """Our names for the headings of a table that is compared with one study."""

    def __init__(
        self,
        keys: Collection[str],
        measures: Collection[str],
        fields: Collection[str],
        mapping: Mapping[str, str],
    ) -> None:
        """`keys` name a cell, `fields` describe a number, and `mapping` is the user's own."""
        self._measures, self._mapping = measures, mapping
        self._known = dict.fromkeys([*keys, *measures, *fields])
        self._by_lower_case = {name.lower(): name for name in reversed(self._known)}

    def name(self, heading: str) -> str:
        """Return our name for a heading, in any letter case. Others stay as written."""
        heading = _bare(heading)
        if heading in self._known:
            return heading
        plain = _in_snake_case(heading)
        ours = self._by_lower_case.get(heading.lower()) or self._by_lower_case.get(plain)
        return ours or _OUR_NAMES.get(plain, heading)

    def names(self, headings: Sequence[str]) -> list[str]:
        """Return the name of each column.

        Of two spellings of a name, as n and N, ours keeps it. Of two other words for one measure,
        as power and type I error, the earlier in `_SPELLINGS` does. The other stays as written.
        """
        bare = list(map(_bare, headings))
        spelt = [word for word in _OUR_NAMES if word in map(_in_snake_case, bare)]
        names = []
        for heading in bare:
            name, word = self.name(heading), _in_snake_case(heading)
            rivals = [other for other in spelt if _OUR_NAMES[other] == name]
            is_outranked = name in self._measures and word in rivals[1:]
            names.append(heading if name in bare or is_outranked else name)
        return names

    def mapped(self, cells: Sequence[str], place: str | None = None) -> list[str]:
        """Return a header with the user's names in it, and with its signs of percent.

        Given the header's `place`, refuse a mapping of a heading that it lacks.
        """
        headings = list(cells)
        for heading, name in self._mapping.items():
            columns = _columns_headed(heading, cells)
            if place and not columns:
                raise InputError(
                    f"{place}: {unknown_name('heading', heading, filter(None, cells))}"
                )
            for column in columns:
                headings[column] = f"{_bare(name)}%" if is_in_percent(cells[column]) else name
        return headings

    def find_header(self, text: str) -> Header | None:
        """Return the line that is most like a header, or None if no line could be one."""
        best, most = None, (0, 0)
        for line in _lines(text):
            names = set(map(self.name, self.mapped(line.cells)))
            has_measure = not names.isdisjoint(self._measures)
            if len(names & _LONG_FORM) > 1 or (REPLICATES in names and has_measure):
                return line
            # A title may name measures too, but it has fewer of our names than the header.
            likeness = (len(names & self._known.keys()), len(line.cells))
            could_be = (has_measure or len(line.cells) > 1) and likeness > most
            if could_be and not any(map(numerals.is_number, line.cells)):
                best, most = line, likeness
        return best


def _lines(text: str) -> Iterator[Header]:
    """Yield each line but the comments, as each separator would split it."""
    for number, line in enumerate(text.split("\n"), 1):
        for separator in () if line.startswith("#") else _SEPARATORS:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            yield Header(number, separator, [cell.strip() for cell in cells])


def _bare(heading: str) -> str:
    return _PERCENT.sub("", normalised(heading))


def _in_snake_case(heading: str) -> str:
    return re.sub(r"[\s.-]+", "_", heading.lower()).strip("_")


def _columns_headed(heading: str, cells: Sequence[str]) -> list[int]:
    """Return the places of a heading: as it is written, or else in any case and without its %."""
    exact = [place for place, cell in enumerate(cells) if cell == heading]
    wanted = _bare(heading).lower()
    return exact or [place for place, cell in enumerate(cells) if _bare(cell).lower() == wanted]
