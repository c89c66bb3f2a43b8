"""A study's folder: which of its files are ours, and how they are brought up to date."""

import html
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from simstudy.analysis.manifest import MANIFEST, Manifest, SavedConfig, read_manifest
from simstudy.analysis.record import Record, read_record
from simstudy.analysis.results import SHEETS, Results, read_results, sheet_names
from simstudy.analysis.summary import summarise
from simstudy.engine.store import Store
from simstudy.errors import InputError, unknown_name
from simstudy.files import write_atomically
from simstudy.report.figures.arrangement import FIGURE_SUFFIXES, figure_names, solutions_figure_name
from simstudy.report.page import PAGES, is_marked, refuse_to_overwrite, write_report
from simstudy.report.tables.formats import as_csv, as_markdown
from simstudy.report.tables.latex import DOCUMENT_MARKER, as_document, as_latex
from simstudy.report.tables.layout import Table, make_tables, table_layouts

FORMATS: dict[str, tuple[str, Callable[[Table], str]]] = {
    "csv": (".csv", as_csv),
    "markdown": (".md", as_markdown),
    "latex": (".tex", as_latex),
}


def check_folder(store: Store, manifest: Manifest) -> None:
    """Refuse to start a run that would write over a file that is not ours."""
    if store.out.exists() and not store.out.is_dir():
        raise InputError(f"{store.out} is a file; --out needs a folder")
    ours: set[str] = set()
    if published := read_manifest(store.out):
        ours |= _files_of(published)
    if started := read_record(store):
        ours |= _files_of(started.manifest)
    for name in sorted(_files_of(manifest) - ours):
        if (store.out / name).exists():
            problem = "is not from simstudy, and would be overwritten"
            raise InputError(f"{store.out / name} {problem}; move it, or choose another --out")


def publish(
    record: Record,
    store: Store,
    inform: Callable[[str], None] | None = None,
    *,
    fresh: bool = False,
) -> Results:
    """Summarise what the store holds, and bring its folder up to date."""
    with store.publishing():
        results = summarise(record, store)
        write_results(results, store.out, inform, fresh=fresh)
    return results


def current_results(folder: Path) -> Results:
    """Return a folder's results. If its last run did not finish, summarise what it has saved."""
    store = Store(folder)
    record = read_record(store)
    return publish(record, store) if record and not record.finished else read_results(folder)


def write_results(
    results: Results,
    folder: Path,
    inform: Callable[[str], None] | None = None,
    *,
    fresh: bool = False,
) -> None:
    """Write results, and make again all that the folder derived from earlier ones.

    The same results change no file. Unless the run is `fresh`, the manifest then keeps the
    command, the config and the versions that first gave these numbers.
    """
    before, files = read_manifest(folder), results.files()
    if before and _is_unchanged(results, folder, exactly=fresh):
        write_tables(make_tables(results), folder, "csv")
        listings = results.manifest.listings
        if before.listings != listings and before.listings.keys() == listings.keys():
            # An edit that changes no number, such as a comment, still belongs in the next report.
            before.listings = listings
            write_atomically(folder / MANIFEST, before.text())
        return
    stale = [folder / name for name in _files_of(before) - {MANIFEST}] if before else []
    suffixes = {path.suffix for path in stale if path.exists()}
    forms = [form for form, (suffix, _) in FORMATS.items() if suffix in {".csv", *suffixes}]
    pages = [page for page in PAGES if is_marked(folder / page)]
    is_drawn = bool(pages or suffixes & set(FIGURE_SUFFIXES))
    if inform and before:
        if is_drawn or len(forms) > 1:
            inform(f"{folder}: the results changed, so their tables and figures are made again.")
        for message in _outdated_neighbours(folder, before):
            inform(message)
    # Everything old goes first, so that an interruption leaves no mix of old and new.
    for path in [*stale, *(folder / page for page in pages)]:
        path.unlink(missing_ok=True)
    for name, text in files.items():
        write_atomically(folder / name, text)
    tables = make_tables(results)
    for form in forms:
        write_tables(tables, folder, form)
    if is_drawn:
        write_report({folder: results}, pages)


def write_tables(tables: Iterable[Table], folder: Path, form: str) -> list[Path]:
    """Write tables in one format, and return their paths. A file that is up to date stays."""
    suffix, render = FORMATS[form]
    texts = {folder / "tables" / f"{table.name}{suffix}": render(table) for table in tables}
    for path, text in texts.items():
        if _text(path) != text:
            write_atomically(path, text)
    return list(texts)


def tables_named(studies: Sequence[Results], wanted: Sequence[str]) -> list[list[Table]]:
    """Return each study's tables: those with the wanted names, or all if none is named."""
    tables = list(map(make_tables, studies))
    known = [table.name for own in tables for table in own]
    for name in wanted:
        if name not in known:
            raise InputError(f"--table: {unknown_name('table', name, dict.fromkeys(known))}")
    return [[table for table in own if table.name in wanted or not wanted] for own in tables]


def write_document(tables: Sequence[Table], path: Path) -> None:
    """Write tables as one LaTeX document."""
    if path.suffix != ".tex":
        raise InputError(f"--document: {path} must end in .tex")
    refuse_to_overwrite(path, DOCUMENT_MARKER)
    if _text(path) != (text := as_document(tables)):
        write_atomically(path, text)


def _files_of(manifest: Manifest) -> set[str]:
    """Return the names of all sheets, tables and figures that a study may write."""
    tables, figures = table_layouts(manifest.config), figure_names(manifest.config)
    if manifest.equation:
        figures.append(solutions_figure_name(manifest.config))
    return {
        MANIFEST,
        *(f"{name}.csv" for name in sheet_names(manifest)),
        *(f"tables/{name}{suffix}" for name in tables for suffix, _ in FORMATS.values()),
        *(f"figures/{name}{suffix}" for name in figures for suffix in FIGURE_SUFFIXES),
    }


def _is_unchanged(results: Results, folder: Path, *, exactly: bool) -> bool:
    """Tell whether the folder has these numbers and layouts, however they were computed."""

    def content(own: Results) -> object:
        if exactly:
            return own.files()
        origin = {"format", "numerics", "command", "versions", "config", "listings"}
        shown = set(SavedConfig.model_fields) - {"settings"}
        return (
            own.manifest.model_dump(exclude=origin),
            own.manifest.config.model_dump(include=shown),
            # A command that replays a replicate names the config as it was typed.
            [[row | {"replay": ""} for row in getattr(own, name).rows] for name in SHEETS],
        )

    try:
        return content(read_results(folder)) == content(results)
    except InputError:  # a file is damaged or gone
        return False


def _outdated_neighbours(folder: Path, before: Manifest) -> Iterable[str]:
    """Yield a message for each page or document beside the folder that shows its old results."""
    parent, command = folder.parent, re.compile(rf"{re.escape(before.command)}(</pre>)?$", re.M)
    for page, flag in zip(PAGES, ["", " --readme"], strict=True):
        if is_marked(path := parent / page) and command.search(html.unescape(_text(path))):
            yield f"{path} shows earlier results; 'simstudy report{flag} {parent}' renews it."
    for path in sorted(parent.glob("*.tex")):
        if is_marked(path, DOCUMENT_MARKER) and f"{{tab:{before.name}-" in _text(path):
            yield f"{path} shows earlier results; 'simstudy tables --document' renews it."


def _text(path: Path) -> str:
    return path.read_text("utf-8", "replace") if path.is_file() else ""
