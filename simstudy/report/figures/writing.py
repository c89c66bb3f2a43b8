"""A study's figures, as PNG and PDF."""

import io
import warnings
from dataclasses import dataclass
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from simstudy.analysis.results import Results
from simstudy.files import write_atomically
from simstudy.report.figures import canvas
from simstudy.report.figures.arrangement import arrange
from simstudy.report.figures.heatmap import draw_heatmap
from simstudy.report.figures.layouts import FIGURE_SUFFIXES, figure_layouts
from simstudy.report.figures.lines import draw_lines
from simstudy.report.figures.nested_loop import draw_nested_loop
from simstudy.report.figures.zips import draw_zips
from simstudy.report.names import measure_name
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
    name: str
    description: str
    png: bytes
    width: int
    height: int


def write_figures(results: Results, folder: Path) -> list[Picture]:
    pictures = []
    # Starting from the default style keeps a user's matplotlibrc out of the files.
    with matplotlib.style.context(["default", canvas.STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        # A panel with one point has no range, and matplotlib gives it one.
        warnings.filterwarnings("ignore", "Attempting to set identical low and high")
        for name, layout in figure_layouts(results).items():
            figure = draw_figure(results, layout)
            image = _render(figure)
            png = _as_png(image)
            for suffix, content in zip(FIGURE_SUFFIXES, (png, _as_pdf(figure)), strict=True):
                write_atomically(folder / "figures" / f"{name}{suffix}", content)
            shown = ", ".join(map(measure_name, layout.measure))
            pictures.append(Picture(name, f"{layout.title or name}: {shown}", png, *image.size))
    return pictures


def draw_figure(results: Results, layout: FigureLayout) -> Figure:
    arranged = arrange(results, layout)
    figure, notes = _KINDS[layout.kind](results, layout, arranged)
    if missing := sum(not row["estimate"] for row in arranged.rows):
        notes.append(f"Cells without an estimate: {missing}.")
    if infinite := sum(row["estimate"] in ("inf", "-inf") for row in arranged.rows):
        notes.append(f"Cells with an infinite estimate, which is not drawn: {infinite}.")
    if arranged.left_out:
        notes.append(f"Panels left out: {arranged.left_out}; summary.csv holds every cell.")
    title = layout.title or results.title
    canvas.frame(figure, title, notes, finished=results.manifest.finished)
    return figure


def _render(figure: Figure) -> Image.Image:
    figure.set_dpi(_DPI)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    return Image.frombytes("RGBA", size, pixels).convert("RGB")


def _as_png(image: Image.Image) -> bytes:
    """A small palette makes the file about a third of the size."""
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
