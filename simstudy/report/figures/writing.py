"""A study's figures, as PNG and PDF."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from simstudy.analysis.results import Results
from simstudy.files import write_atomically
from simstudy.report import cells
from simstudy.report.figures import canvas
from simstudy.report.figures.arrangement import FIGURE_SUFFIXES, Arrangement, figure_layouts
from simstudy.report.figures.heatmap import draw_heatmap
from simstudy.report.figures.lines import draw_lines
from simstudy.report.figures.nested_loop import draw_nested_loop
from simstudy.report.figures.zips import draw_zips
from simstudy.report.names import Names, listing, span
from simstudy.study.config.layouts import FigureLayout

_KINDS = {
    "lines": draw_lines,
    "dots": draw_lines,
    "heatmap": draw_heatmap,
    "nested_loop": draw_nested_loop,
    "zip": draw_zips,
}
_DPI, _PALETTE = 110, 64


@dataclass(frozen=True)
class Picture:
    """A drawn figure, as a page embeds it."""

    name: str
    description: str
    png: bytes
    width: int
    height: int


def write_figures(results: Results, folder: Path) -> list[Picture]:
    """Write each of the study's figures as PNG and PDF."""
    pictures = []
    with canvas.house_style():
        for name, layout in figure_layouts(results).items():
            figure = draw_figure(results, layout)
            image = _render(figure)
            png = _as_png(image)
            for suffix, content in zip(FIGURE_SUFFIXES, (png, _as_pdf(figure)), strict=True):
                write_atomically(folder / "figures" / f"{name}{suffix}", content)
            shown = ", ".join(map(Names(results).measure, layout.measure))
            pictures.append(Picture(name, f"{layout.title or name}: {shown}", png, *image.size))
    return pictures


def draw_figure(results: Results, layout: FigureLayout) -> Figure:
    arranged = Arrangement(results, layout)
    figure, notes = _KINDS[layout.kind](arranged)
    status = "" if results.manifest.finished else f"{cells.UNFINISHED}: "
    title = status + (layout.title or results.title)
    canvas.add_title_and_notes(figure, title, [*notes, *_caveats(arranged)])
    return figure


def _caveats(arranged: Arrangement) -> Iterator[str]:
    """Yield the notes on what any kind of figure does not show."""
    rows, results = arranged.rows, arranged.results
    if arranged.x_is_measure:
        rows = rows + list(filter(None, arranged.same_cells(rows, arranged.layout.x)))
    if lacking := list(filter(cells.missing, rows)):
        counts = f"{span(map(cells.missing, lacking))} of {span(map(cells.attempted, lacking))}"
        yield f"{cells.MISSING_NOTE} ({counts})."
    if empty := [row for row in rows if not row["estimate"]]:
        columns = cells.distinguishing(rows, [], results.key_columns)
        labels = listing((arranged.names.label(row, columns) for row in empty), "; ", most=3)
        yield f"Cells without an estimate: {len(empty)}" + (f" ({labels})." if labels else ".")
    if infinite := sum(row["estimate"] in ("inf", "-inf") for row in rows):
        yield f"Cells with an infinite estimate, which is not drawn: {infinite}."
    if arranged.left_out:
        yield f"Panels left out: {arranged.left_out}; summary.csv holds every cell."
    yield from arranged.names.caveats(rows)


def _render(figure: Figure) -> Image.Image:
    figure.set_dpi(_DPI)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    return Image.frombytes("RGBA", size, pixels).convert("RGB")


def _as_png(image: Image.Image) -> bytes:
    """Return the image with a small palette, which makes the file a third of the size."""
    small = image.quantize(_PALETTE, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    palette = np.reshape(small.getpalette() or [], (-1, 3))
    palette[palette.min(axis=1) >= 250] = 255  # averaging leaves the paper slightly grey
    small.putpalette(palette.ravel().tolist())
    out = io.BytesIO()
    small.save(out, "PNG", optimize=True)
    return out.getvalue()


def _as_pdf(figure: Figure) -> bytes:
    figure.set_layout_engine("none")  # the PNG's layout serves again
    out = io.BytesIO()
    figure.savefig(out, format="pdf", metadata={"CreationDate": None})
    return out.getvalue()
