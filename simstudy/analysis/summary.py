"""From saved replicates to the summary and its verdicts, one unit at a time."""

import math
import shlex
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from simstudy.analysis.results import Results, Sheet
from simstudy.analysis.verdicts import Matcher, verdict
from simstudy.engine.blocks import Block
from simstudy.engine.store import Store
from simstudy.files import as_text
from simstudy.kernels.compiler import Floats
from simstudy.study import targets
from simstudy.study.columns import VALUE_COLUMNS, VERDICT_COLUMNS
from simstudy.study.measures import MEASURES, Cell, Estimate, Truth, applies
from simstudy.study.units import CELLS, RATE, THETA, TRUTH

Fields = dict[str, Any]
_SETTING_COLUMNS = [
    *("setting", "population", "statistic", "n", "component"),
    *("theta", "theta_mcse", "theta_source", "rate", "rate_source"),
    *("assessment", "truth", "truth_mcse", "truth_samples"),
]
_FAILURE_COLUMNS = ["failed", "first_replicate", "first_error", "replay"]


def summarise(record: dict[str, Any], store: Store) -> Results:
    with np.errstate(all="ignore"):  # an overflow shows as inf in the summary
        return _Summariser(record, store).results()


def cell_label(record: dict[str, Any], unit: Fields, point: int) -> Fields:
    start = {"setting": unit["setting"], **record["settings"][unit["setting"]]["labels"]}
    return start | {"n": unit["n"], "method": unit["method"]} | unit["points"][point]  # type: ignore[no-any-return]


def component_labels(record: dict[str, Any], unit: Fields, count: int) -> list[str]:
    named = record["settings"][unit["setting"]]["components"]
    if not unit["by_component"] or (count == 1 and not named):
        return [""]
    return list(named or map(str, range(1, count + 1)))


class _Summariser:
    def __init__(self, record: dict[str, Any], store: Store) -> None:
        self.record, self.store, self.finished = record, store, True
        self.matcher = Matcher(record["printed"])
        self.notes = dict.fromkeys(record["notes"])
        self.truths: dict[tuple[str, int, int, str], Truth] = {}
        self.models: dict[tuple[str, str], dict[int, Floats]] = defaultdict(dict)
        self.components: dict[str, list[str]] = {}

    def results(self) -> Results:
        for unit in self.record["units"]:
            if unit["purpose"] != CELLS:
                self._load_model(unit)
        found: dict[tuple[int, int], tuple[list[Fields], ...]] = {}
        for index, unit in enumerate(self.record["units"]):
            if unit["purpose"] == CELLS:
                block = self._load(unit)
                for point in range(len(unit["points"])):
                    found[index, point] = self._cell_rows(unit, point, block)
        ordered = [found[unit, point] for unit, point in self.record["cells"]]
        summary, comparison, failures = (
            [row for rows in part for row in rows] for part in zip(*ordered, strict=True)
        )
        cell = self.record["columns"]
        columns = [
            *cell,
            *["component"] * any(row["component"] for row in summary),
            "measure",
            *VALUE_COLUMNS,
        ]
        manifest = self.record["manifest"] | {"finished": self.finished, "notes": list(self.notes)}
        return Results(
            manifest,
            _sheet(columns, summary),
            _sheet([*columns, *VERDICT_COLUMNS], comparison),
            _sheet(_SETTING_COLUMNS, list(self._setting_rows())),
            _sheet([*cell, *_FAILURE_COLUMNS], failures),
        )

    def _load(self, unit: Fields) -> Block:
        block = self.store.load(
            unit["key"], unit["replicates"], len(unit["points"]), len(unit["fields"])
        )
        self.finished &= len(block.values) == unit["replicates"]
        # One example of each kind of warning is enough.
        for text in {text.split(" after ")[0]: text for text in reversed(block.warnings)}.values():
            self.notes[f"{unit['setting']}, {unit['method']}: {text}"] = None
        return block

    def _load_model(self, unit: Fields) -> None:
        block = self._load(unit)
        self.models[unit["setting"], unit["purpose"]][unit["n"]] = block.values
        if block.errors:
            failed = int(np.isnan(block.values[:, 0, 0, 0]).sum())
            where = f"{failed} of the {len(block.values)} samples of size {unit['n']}"
            note = f"the statistic failed on {where} behind the {unit['purpose']}"
            self.notes[f"{unit['setting']}: {note}. First error: {block.errors[0][1]}"] = None

    def _theta(self, name: str, component: int) -> tuple[float, float]:
        """The true value, and its error if it was simulated."""
        given = self.record["settings"][name]["theta"] or []
        values, errors = list(given), [0.0] * len(given)
        for simulated in self.models[name, THETA].values():
            values, errors = map(list, targets.simulated_theta(simulated))
        index = component if len(values) > 1 else 0
        return (values[index], errors[index]) if index < len(values) else (math.nan, math.nan)

    def _truth(self, unit: Fields, point: Fields, component: int) -> Truth | None:
        name, assessment = unit["setting"], point.get("assessment", "width")
        if unit["n"] not in self.models[name, TRUTH] or "assessment" not in unit["fields"]:
            return None
        if (key := (name, unit["n"], component, assessment)) not in self.truths:
            found = targets.estimates(self.models[name, TRUTH][unit["n"]])
            quantiles = self.record["settings"][name]["quantiles"]
            own = found[component] if component < len(found) else np.empty(0)
            self.truths[key] = targets.truth(
                own, assessment, quantiles, self._theta(name, component)[0]
            )
        return self.truths[key]

    def _cell_rows(self, unit: Fields, index: int, block: Block) -> tuple[list[Fields], ...]:
        """A cell's rows of the summary, of the comparison and of the failures."""
        label, point = cell_label(self.record, unit, index), unit["points"][index]
        values, summary, comparison = block.values[:, index], [], []
        components = component_labels(self.record, unit, values.shape[1])
        if len(components) >= len(self.components.get(unit["setting"], [])):
            self.components[unit["setting"]] = components
        self._note_a_lone_theta(unit["setting"], len(components))
        for number, component in enumerate(components):
            own = values[:, min(number, values.shape[1] - 1)]
            good = own[~np.isnan(own[:, 0])]
            fields = dict(zip(unit["fields"], np.ascontiguousarray(good.T), strict=True))
            cell = Cell(
                fields,
                point,
                *self._theta(unit["setting"], number),
                self._truth(unit, point, number),
            )
            counts = {"replicates": len(good), "failed": len(own) - len(good)}
            counts["left_out"] = int(fields["left_out"].sum()) if "left_out" in fields else 0
            for name in self.record["manifest"]["config"]["measures"]:
                if not applies(name, unit["fields"], point):
                    continue
                found = MEASURES[name].reduce(cell) if len(good) else Estimate(math.nan, math.nan)
                row = label | {"component": component, "measure": name, "estimate": found.value}
                summary.append(row := row | {"mcse": found.mcse(len(good) or 1)} | counts)
                if len(good) > 1 and math.isfinite(found.value):
                    comparison += [
                        row | verdict(found, len(good), name, one)
                        for one in self.matcher.matches(row)
                    ]
        return summary, comparison, list(self._failure_rows(label, values, block.errors.get(index)))

    def _note_a_lone_theta(self, name: str, count: int) -> None:
        setting = self.record["settings"][name]
        if count > 1 and not setting["components"] and len(setting["theta"] or []) == 1:
            note = f"one theta stands for all {count} numbers; a list gives each its own"
            self.notes[f"{name}: {note}."] = None

    def _failure_rows(
        self, label: Fields, values: Floats, first: tuple[int, str] | None
    ) -> Iterator[Fields]:
        if first is not None:
            where = [f"--{option}={label[option]}" for option in ("setting", "n", "method")]
            yield label | {
                "failed": int(np.isnan(values[:, 0, 0]).sum()),
                "first_replicate": first[0] + 1,
                "first_error": first[1],
                "replay": f"{self.record['replay']} {shlex.join(where)} --replicate={first[0] + 1}",
            }

    def _setting_rows(self) -> Iterator[Fields]:
        for name, setting in self.record["settings"].items():
            pair = list(self.models[name, RATE].values())
            rate = targets.simulated_rate(*pair) if pair else setting["rate"]
            for number, component in enumerate(self.components.get(name, [])):
                theta, error = self._theta(name, number)
                row = setting | {"setting": name, "component": component, "rate": rate}
                row |= {"theta": theta, "theta_mcse": error}
                truths = [
                    {
                        "n": n,
                        "assessment": assessment,
                        "truth": truth.value,
                        "truth_mcse": truth.mcse,
                    }
                    | {"truth_samples": targets.estimates(self.models[name, TRUTH][n]).shape[1]}
                    for (own, n, index, assessment), truth in self.truths.items()
                    if (own, index) == (name, number)
                ]
                yield from (row | truth for truth in truths or [{}])


def _sheet(columns: list[str], rows: list[Fields]) -> Sheet:
    return Sheet(
        columns, [{column: as_text(row.get(column)) for column in columns} for row in rows]
    )
