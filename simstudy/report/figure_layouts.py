"""Which figures a study gets."""

from typing import Any

from simstudy.study.files import file_stem

FIGURE_SUFFIXES = (".png", ".pdf")


def figure_names(config: dict[str, Any]) -> list[str]:
    """File names without a suffix: the config's figures, or else one for each measure."""
    names: list[str] = []
    for written in [figure["name"] for figure in config.get("figures", [])] or config["measures"]:
        name = file_stem(written)
        while name.lower() in map(str.lower, names):
            name += "_"
        names.append(name)
    return names
