"""The commands that help to write a config: list, init and schema."""

import json
from pathlib import Path

import click

from simstudy.errors import InputError

_SCHEMA_FILE = "simstudy.schema.json"
_FOLDER = Path(__file__).parent


def _examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("examples/*.yaml"))}


def _schema() -> str:
    from simstudy.study.config.model import Config

    return json.dumps(Config.model_json_schema(), indent=1) + "\n"


@click.command(name="list")
def list_() -> None:
    """Name the bundled papers, studies, statistics, methods, measures and more."""
    from simstudy.measures import MEASURES
    from simstudy.papers import bundled_papers, place_among_papers
    from simstudy.report.aligning import align
    from simstudy.resampling.intervals import INTERVALS
    from simstudy.resampling.rules import RULES
    from simstudy.statistics import STATISTICS
    from simstudy.study.config.bundled import bundled_studies
    from simstudy.study.config.yamlfile import read_yaml
    from simstudy.study.methods import METHODS
    from simstudy.study.populations import POPULATIONS

    def first_line(kind: type) -> str:
        return (kind.__doc__ or "").splitlines()[0]

    def titles(configs: dict[str, Path]) -> dict[str, str]:
        return {name: read_yaml(path).content.get("title", "") for name, path in configs.items()}

    sections = {
        "Papers (for simstudy reproduce NAME)": {
            name: f"{paper.paper}: {paper.about}" for name, paper in bundled_papers().items()
        },
        "Studies (for simstudy run NAME)": titles(
            dict(sorted(bundled_studies().items(), key=lambda entry: place_among_papers(entry[0])))
        ),
        "Examples (for simstudy init --example NAME)": titles(_examples()),
        "Statistics (or my_file.py:my_function)": {
            name: f"rate {one.rate:.3g}, given {one.assumes}" if one.rate else ""
            for name, one in STATISTICS.items()
        },
        "Populations (or any scipy.stats name, or my_file.py:my_function)": {
            name: first_line(kind) for name, kind in POPULATIONS.items()
        },
        "Methods (or my_file.py:my_function)": {
            name: first_line(kind) for name, kind in METHODS.items()
        },
        "Measures (or mean_X, median_X, sd_X, variance_X, min_X, max_X, q90_X of an output)": {
            name: measure.about for name, measure in MEASURES.items()
        },
    }
    for heading, entries in sections.items():
        click.echo(f"{heading}\n{align([['', *entry] for entry in entries.items()])}\n")
    click.echo(f"Intervals: {', '.join(INTERVALS)}\nRules for m: {', '.join(RULES)}")


@click.command()
@click.argument("name", required=False)
@click.option(
    "--example", type=click.Choice(list(_examples())), help="Start from this example study."
)
def init(name: str | None, example: str | None) -> None:
    """Write a commented config, NAME.yaml, and a schema for editors beside it.

    NAME is by default the example's name, or else "study".
    """
    from simstudy.files import write_atomically

    name = name or example or "study"
    path = Path(name if name.endswith((".yaml", ".yml")) else f"{name}.yaml")
    if path.exists():
        raise InputError(f"{path} exists already; choose another name")
    config = _examples()[example] if example else _FOLDER / "starter.yaml"
    contents = {path: config.read_bytes()}
    code = config.with_suffix(".py")
    if code.exists():
        beside = path.with_name(code.name)
        if beside.exists() and beside.read_bytes() != code.read_bytes():
            raise InputError(f"{beside} exists already; move it, or start in another folder")
        contents[beside] = code.read_bytes()
    for file, content in contents.items():
        write_atomically(file, content)
    if not path.with_name(_SCHEMA_FILE).exists():
        write_atomically(path.with_name(_SCHEMA_FILE), _schema())
    click.echo(f"Wrote {' and '.join(map(str, contents))}. Run it with: simstudy run {path}")


@click.command()
def schema() -> None:
    """Print the JSON Schema of a config."""
    click.echo(_schema(), nl=False)
