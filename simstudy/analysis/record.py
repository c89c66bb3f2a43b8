"""A plan as plain JSON: enough to summarise the store without the config or the user's code."""

import shlex
from importlib.metadata import version
from typing import Any

import simstudy
from simstudy.engine.store import FORMAT
from simstudy.statistics.registry import component_names
from simstudy.study.columns import key_columns
from simstudy.study.config.bundled import bundled_studies
from simstudy.study.methods import METHODS
from simstudy.study.plan import Plan
from simstudy.study.units import NUMERICS


def make_record(plan: Plan) -> dict[str, Any]:
    config = plan.config.model_dump(mode="json", exclude_none=True)
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba")}
    manifest = {
        "format": FORMAT,
        "numerics": NUMERICS,
        "name": plan.name,
        "command": _command(plan),
        "seed": plan.config.seed,
        "versions": {"simstudy": simstudy.__version__, **libraries},
        "config": config | {"measures": plan.measures},
    }
    settings = {
        setting.name: {
            "labels": setting.labels,
            "population": setting.description,
            "statistic": setting.source.label,
            "components": component_names(setting.statistic(), setting.population.columns(), 1),
            "quantiles": setting.quantiles,
            **{
                key: getattr(setting, key)
                for key in ("theta", "theta_source", "rate", "rate_source")
            },
        }
        for setting in plan.settings
    }
    units = [
        {
            "setting": unit.setting.name,
            "by_component": METHODS[unit.method].BY_COMPONENT,
            **{
                key: getattr(unit, key)
                for key in ("key", "purpose", "n", "method", "points", "fields", "replicates")
            },
        }
        for unit in plan.units
    ]
    return {
        "finished": False,
        "manifest": manifest,
        "replay": shlex.join(
            [
                "simstudy",
                "replay",
                plan.source,
                "--seed",
                str(plan.config.seed),
                *(f"--data={name}={path}" for name, path in plan.overrides.data.items()),
            ]
        ),
        "columns": key_columns(plan.labels()),
        "settings": settings,
        "units": units,
        "cells": plan.cells,
        "printed": plan.printed,
        "notes": plan.notes,
    }


def _command(plan: Plan) -> str:
    """How to make these results again, without the paths of one machine."""
    overrides = plan.overrides
    words = [
        "simstudy",
        "run",
        plan.name if plan.path == bundled_studies().get(plan.name) else plan.path.name,
    ]
    words += ["--replicates", str(overrides.replicates)] if overrides.replicates else []
    words += ["--seed", str(overrides.seed)] if overrides.seed is not None else []
    for setting in plan.settings:
        if path := overrides.data.get(setting.sample_name):
            words += ["--data", f"{setting.sample_name}={path.name}"]
    return shlex.join(words)
