"""A study's folder: what in it is ours, and how it is brought up to date."""

from collections.abc import Callable
from pathlib import Path

from simstudy.analysis.manifest import MANIFEST, Manifest, read_manifest
from simstudy.analysis.record import Record, read_record
from simstudy.analysis.results import Results, read_results, sheet_names
from simstudy.analysis.summary import summarise
from simstudy.engine.store import Store
from simstudy.errors import InputError
from simstudy.files import write_atomically
from simstudy.report.figures.layouts import FIGURE_SUFFIXES, figure_names
from simstudy.report.tables.formats import FORMATS
from simstudy.report.tables.layout import make_tables, table_layouts

MARKER = "<!-- Written by 'simstudy report', which overwrites any change. -->"


def is_our_page(path: Path) -> bool:
    return path.is_file() and MARKER.encode() in path.read_bytes()[:200]


def _made_from(manifest: Manifest) -> set[str]:
    """The sheets, tables and figures of this study."""
    config = manifest.config
    tables = (
        f"tables/{name}{suffix}" for name in table_layouts(config) for suffix, _ in FORMATS.values()
    )
    figures = (
        f"figures/{name}{suffix}" for name in figure_names(config) for suffix in FIGURE_SUFFIXES
    )
    return {MANIFEST, *(f"{name}.csv" for name in sheet_names(manifest)), *tables, *figures}


def check_folder(store: Store, manifest: Manifest) -> None:
    """Refuse to start a run that would write over a file that is not ours."""
    if store.out.exists() and not store.out.is_dir():
        raise InputError(f"{store.out} is a file; --out needs a folder")
    ours: set[str] = set()
    if published := read_manifest(store.out):
        ours |= _made_from(published)
    if started := read_record(store):
        ours |= _made_from(started.manifest)
    for name in sorted(_made_from(manifest) - ours):
        if (store.out / name).exists():
            problem = "is not from simstudy, and would be overwritten"
            raise InputError(f"{store.out / name} {problem}; move it, or choose another --out")


def publish(
    record: Record, store: Store, inform: Callable[[str], None] = print, *, fresh: bool = False
) -> Results:
    """Write the summary of what is saved. Tables and figures of other numbers are removed."""
    with store.publishing():
        results = summarise(record, store)
        files, before = results.files(), read_manifest(store.out)
        changed = any(_content(store.out / name) != text.encode() for name, text in files.items())
        if changed and before:
            for name in _made_from(before) - {MANIFEST}:
                (store.out / name).unlink(missing_ok=True)
            for page in filter(is_our_page, [store.out / "report.html", store.out / "README.md"]):
                page.unlink()
        for name, text in files.items():
            write_atomically(store.out / name, text)
        write_tables(results, store.out, "csv")
    return results


def current_results(folder: Path) -> Results:
    """The results in a folder. If its last run did not finish, those of what it has saved."""
    store = Store(folder)
    record = read_record(store)
    return publish(record, store) if record and not record.finished else read_results(folder)


def write_tables(results: Results, folder: Path, form: str) -> list[Path]:
    suffix, render = FORMATS[form]
    texts = {
        folder / "tables" / f"{table.name}{suffix}": render(table) for table in make_tables(results)
    }
    for path, text in texts.items():
        write_atomically(path, text)
    return list(texts)


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None
