"""A user's own function as a method. It may fail, return anything, or change its arguments."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import ConfigDict, model_serializer

from simstudy.study.config.options import NameOrFunction
from simstudy.study.methods.base import Job, Method, Point
from simstudy.study.methods.outputs import Layout, WrongReturn
from simstudy.usercode import UserFunction
from simstudy.usercode.function import as_json

SUPPLIED = ("level", "rng", "statistic", "setting")  # to a function that names them


class OwnMethod(Method):
    """my_file.py:my_function, called as f(sample, **options). Further keys are its options."""

    model_config = ConfigDict(extra="allow")

    name: NameOrFunction  # type: ignore[assignment]

    FIELDS = ()  # a trial sample shows them, and they become the unit's extra fields
    MEASURES = ("coverage", "length", "bias", "rmse", "model_se", "rejection_rate")
    BY_COMPONENT = True

    @model_serializer(when_used="json")
    def _record(self) -> Any:
        written = {key: value for key, value in self if key in self.model_fields_set}
        return as_json(
            {"as" if key == "shown_as" else key: value for key, value in written.items()}
        )

    @classmethod
    def workload(cls, points: list[Point], job: Job) -> tuple[float, float]:
        return 0, 0


@dataclass(frozen=True)
class Call:
    """A user's method at one point of its grid."""

    function: UserFunction
    supplied: frozenset[str] = frozenset()  # what it gets from the study

    # What trial samples showed.
    takes_array: bool = True  # or else the sample as the population returns it
    outputs: tuple[str, ...] = ()
    components: int | None = None  # how many it returned
    labels: tuple[str, ...] = ()  # of the components, in the order of the results
    renamed: Mapping[str, str] = field(default_factory=dict)  # its labels, as the setting's

    def labels_of(self, layout: Layout) -> tuple[str, ...]:
        """Return the labels under which a result is saved. Refuse one that fits no component."""
        if layout.labels and self.labels:
            return tuple(self.renamed.get(label, label) for label in layout.labels)
        if layout.labels and self.components:
            raise WrongReturn("returned labels on some samples only; label every result, or none")
        if self.components not in (None, layout.count) and not self.stands_for_all(layout):
            raise WrongReturn(f"returned results for {layout.count} numbers, not {self.components}")
        if self.labels and self.components == len(self.labels) > 1 and layout.count > 1:
            raise WrongReturn("returned labels on some samples only; label every result, or none")
        return layout.labels or self.labels

    def stands_for_all(self, layout: Layout) -> bool:
        """Tell whether one result, such as `{"converged": False}`, is about every component."""
        return layout.count == 1 and not {"estimate", "se", "low", "p"} & set(layout.names)
