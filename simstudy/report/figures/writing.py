"""A study's figures, as PNG and PDF."""

import io
import warnings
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
from simstudy.report.figures.arrangement import (
    FIGURE_SUFFIXES,
    Arrangement,
    figure_layouts,
    solutions_figure_name,
)
from simstudy.report.figures.canvas import StudyFigure
from simstudy.report.figures.heatmap import draw_heatmap
from simstudy.report.figures.lines import draw_lines
from simstudy.report.figures.nested_loop import draw_nested_loop
from simstudy.report.figures.outputs import draw_boxes, draw_ecdfs
from simstudy.report.figures.solutions import draw_solutions
from simstudy.report.figures.zips import draw_zips
from simstudy.report.names import Names, listing, span
from simstudy.report.solutions import solutions_title
from simstudy.study.config.layouts import FigureLayout

_KINDS = {
    "lines": draw_lines,
    "dots": draw_lines,
    "heatmap": draw_heatmap,
    "nested_loop": draw_nested_loop,
    "zip": draw_zips,
    "box": draw_boxes,
    "ecdf": draw_ecdfs,
}
_DPI, _PALETTE = 110, 64
_PRINT_DPI = 200  # of a figure whose size is given, and which is often small
_FONT_SIZES = (8, 7, 6)  # points, for such a figure: the first that leaves its panels room
_NO_ROOM = "constrained_layout not applied"  # how Matplotlib's warning starts
_LEAST_PANEL = 0.75  # inches, each way


@dataclass(frozen=True)
class Picture:
    """A drawn figure, as a page embeds it."""

    name: str
    description: str
    png: bytes
    width: int
    height: int
    note: str  # for the caption, if the figure itself leaves it out


def write_figures(results: Results, folder: Path) -> list[Picture]:
    """Write each of the study's figures as PNG and PDF."""
    pictures = []
    with canvas.house_style():
        warnings.filterwarnings("ignore", _NO_ROOM)  # draw_figure says it in the config's words
        if results.solutions.rows:
            name = solutions_figure_name(results.manifest.config)
            png, size = _write_figure(draw_solutions(results), _DPI, folder, name)
            pictures.append(Picture(name, solutions_title(results), png, *size, ""))
        for name, layout in figure_layouts(results).items():
            figure = draw_figure(results, layout)
            png, size = _write_figure(figure, _PRINT_DPI if layout.size else _DPI, folder, name)
            shown = ", ".join(map(Names(results).measure, layout.measure))
            description = f"{layout.title_text or name}: {shown}"
            note = figure.note if layout.note is False else ""
            pictures.append(Picture(name, description, png, *size, note))
    return pictures


def _write_figure(
    figure: Figure, dpi: int, folder: Path, name: str
) -> tuple[bytes, tuple[int, int]]:
    """Write a figure's two files. Return the PNG, and its size in pixels."""
    image = _render(figure, dpi)
    png = _as_png(image)
    for suffix, content in zip(FIGURE_SUFFIXES, (png, _as_pdf(figure)), strict=True):
        write_atomically(folder / "figures" / f"{name}{suffix}", content)
    return png, image.size


def draw_figure(results: Results, layout: FigureLayout) -> StudyFigure:
    """Draw a layout. If it gives a size, the text shrinks until the panels have room."""
    arranged = Arrangement(results, layout)
    if not layout.size:
        return _draw(arranged, canvas.FONT_SIZE)
    for font_size in _FONT_SIZES:
        figure = _draw(arranged, font_size)
        has_its_size = figure.get_figheight() == layout.size[1]
        if has_its_size and _smallest_panel(figure) >= _LEAST_PANEL:
            return figure
    if not has_its_size or not _smallest_panel(figure):
        outcome = "its parts overlap" if has_its_size else "it is higher"
        warnings.warn(
            f"The figure {layout.name} does not fit into its size, so {outcome}. "
            "Give it more room or fewer panels, or set title: false and note: false.",
            stacklevel=2,
        )
    return figure


def _draw(arranged: Arrangement, font_size: float) -> StudyFigure:
    layout, results = arranged.layout, arranged.results
    with canvas.house_style(font_size):
        figure, notes = _KINDS[layout.kind](arranged)
        if layout.size:
            canvas.drop_repeated_x_labels(figure)
        users_note = layout.note if isinstance(layout.note, str) else ""
        figure.note = " ".join(dict.fromkeys([*notes, *_caveats(arranged), users_note])).strip()
        title = "" if layout.title is False else layout.title_text or results.title
        if not results.manifest.finished:
            title = ": ".join(filter(None, [cells.UNFINISHED, title]))
        note = "" if layout.note is False else figure.note
        canvas.add_title_and_note(figure, title, note, keep_size=bool(layout.size))
    return figure


def _smallest_panel(figure: Figure) -> float:
    """Lay the figure out, and return its panels' shortest side in inches, or 0 if that fails."""
    with canvas.house_style(), warnings.catch_warnings():
        warnings.filterwarnings("error", _NO_ROOM)
        try:
            figure.draw_without_rendering()
        except UserWarning:
            return 0
    panels = [axes for axes in figure.axes if axes.axison and axes.get_label() != "<colorbar>"]
    return min(min(axes.bbox.width, axes.bbox.height) for axes in panels) / figure.dpi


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
        labels = listing((arranged.names.label(row, columns, " = ") for row in empty), "; ", most=3)
        yield f"Cells without an estimate: {len(empty)}" + (f" ({labels})." if labels else ".")
    if infinite := sum(row["estimate"] in ("inf", "-inf") for row in rows):
        yield f"Cells with an infinite estimate, which is not drawn: {infinite}."
    if arranged.left_out:
        yield f"Panels left out: {arranged.left_out}; summary.csv holds every cell."
    yield from arranged.names.caveats(rows)


def _render(figure: Figure, dpi: int) -> Image.Image:
    figure.set_dpi(dpi)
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
