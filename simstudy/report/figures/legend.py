"""The pen of each series, and the legend that names them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.report.names import shorten

# Okabe and Ito's colours, without the yellow. Seven and eight make 56 distinct pairs.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dvph<"
NEUTRAL = "0.25"


@dataclass(frozen=True)
class Pen:
    colour: str
    marker: str
    line: str = "-"
    is_open: bool = False

    def sample(self) -> Line2D:
        face, size = ("none", 6.5) if self.is_open else (self.colour, 4.5)
        return Line2D(
            [], [], color=self.colour, marker=self.marker, ls=self.line, mfc=face, ms=size, lw=1.1
        )


PRINTED = Pen(NEUTRAL, "o", "", is_open=True)


def make_pens(labels: Iterable[str]) -> dict[str, Pen]:
    return {
        label: Pen(COLOURS[index % len(COLOURS)], _MARKERS[index % len(_MARKERS)])
        for index, label in enumerate(dict.fromkeys(labels))
    }


def add_legend(figure: Figure, pens: Mapping[str, Pen], columns: Sequence[str] = ()) -> None:
    """`columns` are those that tell the series apart."""
    if not any(pens):
        return
    absent = " or ".join(column.removesuffix("_rule") for column in columns)
    texts = [shorten(label or (f"no {absent}" if absent else "ours"), 70) for label in pens]
    fit = max(int(figure.get_figwidth() // (0.7 + 0.072 * max(map(len, texts)))), 1)
    down = math.ceil(len(texts) / fit)
    legend = figure.legend(
        [pen.sample() for pen in pens.values()],
        ["-"] * len(texts),
        loc="center",
        ncols=math.ceil(len(texts) / down),
        handlelength=2.8,
    )
    # Set afterwards, since a legend drops a label that starts with an underscore.
    for shown, text in zip(legend.get_texts(), texts, strict=True):
        shown.set_text(text)
