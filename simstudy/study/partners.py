"""Finds the cells that a claim is about, and the partner that it compares each one with.

A partner has the values of the claim's second filter, and the cell's own values in the other
columns that both have. The plan and the summary both ask here, so a claim that passes the check
before the run can be judged after it.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from simstudy.errors import OptionError
from simstudy.files import Row, match_key
from simstudy.measures.columns import MEAN
from simstudy.study.config.claims import Claim
from simstudy.study.config.layouts import Where, row_filter

# Columns that state one choice in several ways. The first that a cell fills is the one that its
# config gave, and the others follow from it.
_ONE_CHOICE = (
    ("m_rule", "alpha_step", "alpha", "m", "m_share"),
    ("r_rule", "r"),
    ("s_rule", "s"),
    ("gamma", "b"),
)


def pair_cells(
    claim: Claim,
    rows: Sequence[Row],
    columns: Sequence[str],
    factors: Collection[str],
    exact: Collection[str],
) -> list[tuple[int, int | None]]:
    """Return the place of each of a claim's cells among the rows, with its partner's if it has one.

    `rows` are the cells that have the claim's measure, under the summary's `columns`. `factors`
    are the columns that tell apart the settings of one name, and `exact` those in which spelling
    tells two values apart.
    """
    names_component = any("component" in wanted for wanted in claim.where or [])
    # The mean over components is no further component, so it counts only where it is named.
    cells = [
        place
        for place in _kept(claim.where, "where", rows, exact)
        if names_component or rows[place].get("component") != MEAN
    ]
    if isinstance(claim.partner, float):
        return [(cell, None) for cell in cells]
    candidates = _kept([claim.partner], claim.relation, rows, exact)
    choices = _held_choices(claim.partner.keys(), columns, factors)
    finder = _PartnerFinder(
        {place: _choices_of(rows[place], choices, exact) for place in candidates}
    )
    pairs: list[tuple[int, int | None]] = []
    for cell in cells:
        chosen = _choices_of(rows[cell], choices, exact)
        partners = finder.matching(chosen)
        if len(partners) != 1:
            others = partners or [finder.nearest(chosen)]
            problem = _problem(rows[cell], [rows[place] for place in others], claim.partner)
            raise OptionError(claim.relation, problem)
        if partners[0] != cell:
            pairs.append((cell, partners[0]))
    if not pairs:
        raise OptionError(claim.relation, "each cell is its own partner; name other values here")
    return pairs


def following_columns(options: Row) -> list[str]:
    """Return those of a built-in method's columns whose values follow from another, and from n."""
    filled = ([column for column in choice if options.get(column)] for choice in _ONE_CHOICE)
    return [column for columns in filled for column in columns[1:]]


def _kept(where: Where | None, key: str, rows: Sequence[Row], exact: Collection[str]) -> list[int]:
    """Return the places of the rows that the filter under this key keeps."""
    keeps = row_filter(where, exact)
    places = [place for place, row in enumerate(rows) if keeps(row)]
    if not places:
        raise OptionError(key, "no cell with this measure has these values together")
    return places


def _held_choices(
    changed: Collection[str], columns: Sequence[str], factors: Collection[str]
) -> list[tuple[str, ...]]:
    """Return the choices in which a partner must equal its cell, each as its columns."""
    of_settings = columns[: columns.index("n") + 1]
    of_methods = [column for column in columns if column not in of_settings]
    choices = [tuple(column for column in choice if column in of_methods) for choice in _ONE_CHOICE]
    choices += [(column,) for column in columns if not any(column in c for c in choices)]
    # A label that is no factor comes with its setting's name, so neither changes alone.
    labels = set(of_settings) - {"setting", "n", *factors}
    free = set(changed)
    if "setting" in changed:
        free |= labels
    elif not labels.isdisjoint(changed):
        free.add("setting")
    return [choice for choice in choices if choice and free.isdisjoint(choice)]


def _choices_of(
    row: Row, choices: Sequence[tuple[str, ...]], exact: Collection[str]
) -> dict[int, tuple[str, str]]:
    """Return the column and value by which a row states each choice that it makes."""
    stated = {}
    for index, columns in enumerate(choices):
        if column := next((column for column in columns if row.get(column)), None):
            stated[index] = column, match_key(column, row[column], exact)
    return stated


class _PartnerFinder:
    """Looks up the candidates that agree with a cell in every choice that both make."""

    def __init__(self, candidates: Mapping[int, Mapping[int, tuple[str, str]]]) -> None:
        self._candidates = candidates
        self._by_choices_made: dict[frozenset[int], list[int]] = defaultdict(list)
        for place, chosen in candidates.items():
            self._by_choices_made[frozenset(chosen)].append(place)
        self._indexes: dict[object, dict[object, list[int]]] = {}

    def matching(self, chosen: Mapping[int, tuple[str, str]]) -> list[int]:
        matches = []
        for made, places in self._by_choices_made.items():
            common = tuple(choice for choice in chosen if choice in made)
            if (made, common) not in self._indexes:
                index = self._indexes[made, common] = defaultdict(list)
                for place in places:
                    index[tuple(self._candidates[place][choice] for choice in common)].append(place)
            values = tuple(chosen[choice] for choice in common)
            matches += self._indexes[made, common].get(values, [])
        return matches

    def nearest(self, chosen: Mapping[int, tuple[str, str]]) -> int:
        def differences(place: int) -> int:
            other = self._candidates[place]
            return sum(other.get(choice, value) != value for choice, value in chosen.items())

        return min(self._candidates, key=differences)


def _problem(cell: Row, others: Sequence[Row], wanted: Collection[str]) -> str:
    """Say why a cell has no single partner. `others` are its several, or else the nearest cell."""
    name = ", ".join(f"{column}={value}" for column, value in cell.items() if value)
    first = others[0]
    if len(others) > 1:
        columns = dict.fromkeys(column for row in others for column in row)
        differing = [c for c in columns if len({row.get(c, "") for row in others}) > 1]
        return (
            f"the cell {name} has {len(others)} partners, which differ in {', '.join(differing)}; "
            f"name one here, as with {differing[0]}: {first.get(differing[0]) or repr('')}"
        )
    unlike = [
        f"{column}: {value}"
        for column, value in first.items()
        if value and cell.get(column) not in ("", None, value) and column not in wanted
    ]
    return (
        f"the cell {name} has no partner. The nearest differs in more ({', '.join(unlike)}); add "
        "that here if you mean it, or leave the cell out of where"
    )
