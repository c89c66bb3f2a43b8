"""Printed numbers. They are compared with, and used for nothing else."""

import csv
import io
import math
from pathlib import Path
from typing import TypeAlias

from simstudy.data.text import decode
from simstudy.errors import InputError, unknown_name
from simstudy.files import as_number
from simstudy.study.measures import MEASURES

Printed: TypeAlias = dict[str, str]  # a row of the file, without its empty cells
RELATIONS = ("=", "<=", ">=")
NOT_KEYS = ("published", "published_replicates", "decimals", "relation", "source")


def read_published(path: Path) -> list[Printed]:
    try:
        reader = csv.DictReader(io.StringIO(decode(path.read_bytes(), str(path))))
        rows = [{k.strip(): v.strip() for k, v in row.items() if k and v} for row in reader]
    except (OSError, csv.Error) as error:
        raise InputError(f"cannot read {path} ({getattr(error, 'strerror', error)})") from None
    for line, row in enumerate(rows, 2):
        place = f"{path}, line {line}"
        if row.get("measure") not in MEASURES:
            raise InputError(f"{place}: {unknown_name('measure', row.get('measure'), MEASURES)}")
        if not math.isfinite(as_number(row.get("published", ""))):
            raise InputError(f"{place}: the column 'published' needs a number")
        if not as_number(row.get("published_replicates", "")) >= 1:
            raise InputError(f"{place}: 'published_replicates' needs a count, or inf if exact")
        if row.get("relation", "=") not in RELATIONS or not row.get("decimals", "0").isdecimal():
            raise InputError(f"{place}: 'relation' is =, <= or >=, and 'decimals' a whole number")
    return rows
