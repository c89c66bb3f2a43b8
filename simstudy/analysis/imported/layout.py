"""The file of --layout, which gives replicates from elsewhere the tables and claims of a config."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simstudy.analysis.manifest import Manifest
from simstudy.errors import InputError, OptionError, blame
from simstudy.files import Row
from simstudy.study.config.document import KeyPath, plain_key
from simstudy.study.config.layouts import outputs_behind
from simstudy.study.config.model import Config, Presentation
from simstudy.study.config.sources import Sources
from simstudy.study.config.yamlfile import read_yaml
from simstudy.study.planning.claims import check_claim, check_has_error


class LayoutFile:
    """A YAML file with a title, tables, figures, display and claims. It may be a whole config."""

    def __init__(self, path: Path) -> None:
        self._sources = Sources(read_yaml(path), path)
        self.notes = list(self._sources.warnings)
        content = self._sources.content
        of_a_run = Config.model_fields.keys() - Presentation.model_fields.keys()
        if unused := [key for key in content if plain_key(key) in of_a_run]:
            self.notes.append(f"--layout does not use {', '.join(unused)} of {path.name}.")
        with self._naming_the_line():
            self._content = Presentation.checked(
                {key: value for key, value in content.items() if key not in unused}
            )

    @contextmanager
    def _naming_the_line(self) -> Iterator[None]:
        try:
            yield
        except OptionError as error:
            raise self.error(error.path, str(error)) from None

    def error(self, path: KeyPath, message: str) -> InputError:
        """Return an error that names the file, and the line of the key at `path`."""
        return self._sources.error(path, message)

    def as_saved(self) -> dict[str, Any]:
        """Return the keys as the manifest holds them."""
        return self._content.model_dump(mode="json", exclude_none=True, by_alias=True)

    @property
    def x_axes(self) -> list[str]:
        """Return what the figures have on their x axes, which is a column or a measure."""
        return [figure.x for figure in self._content.figures or []]

    @property
    def drawn_outputs(self) -> set[str]:
        """Return the outputs behind the box plots and ECDFs."""
        names = (name for figure in self._content.figures or [] for name in figure.of or [])
        return {output for name in names for output in outputs_behind(name, ())}

    def measures(self) -> Iterator[tuple[KeyPath, str]]:
        """Yield each measure that the file names, after the path of its key."""
        for index, table in enumerate(self._content.tables or []):
            yield from ((("tables", index, "measure"), name) for name in table.measures_named())
        for index, figure in enumerate(self._content.figures or []):
            yield from ((("figures", index, "measure"), name) for name in figure.measures_named())
        for index, claim in enumerate(self._content.claims or []):
            yield ("claims", index, "measure"), claim.measure

    def check_layouts(
        self, columns: Sequence[str], measures: Collection[str], outputs: Collection[str]
    ) -> None:
        """Refuse a table or a figure that names a column, measure or output which is not there."""
        named = [*columns, "component", "measure"]
        for index, table in enumerate(self._content.tables or []):
            if error := table.misfit(named, measures):
                raise self.error(("tables", index, *error.path), str(error))
        for index, figure in enumerate(self._content.figures or []):
            if error := figure.misfit(named, measures) or figure.lacking_output(outputs):
                raise self.error(("figures", index, *error.path), str(error))

    def check_claims(
        self,
        summary: Sequence[Row],
        columns: Sequence[str],
        manifest: Manifest,
        without_error: Collection[str],
    ) -> None:
        """Refuse a claim that the summary's rows cannot form."""
        named = [*columns, "component"]
        for index, claim in enumerate(self._content.claims or []):
            rows = [
                {column: row.get(column, "") for column in named}
                for row in summary
                if row["measure"] == claim.measure
            ]
            with self._naming_the_line(), blame("claims", index):
                check_has_error(claim, claim.measure not in without_error)
                check_claim(claim, rows, named, manifest.factors, manifest.exact_columns)

    def empty_layouts(self, summary: Sequence[Row], exact: Collection[str]) -> Iterator[str]:
        """Yield a note for each table or figure whose `where` keeps no row of the summary."""
        content = self._content
        for kind, layouts in (("tables", content.tables), ("figures", content.figures)):
            for layout in layouts or []:
                if not any(map(layout.row_filter(exact, ignoring=("measure",)), summary)):
                    yield f"No cell fits the 'where' of {layout.name}, among the {kind}."
