"""What a cluster's worker does with its own copy of simstudy."""

import hashlib
from functools import cache
from pathlib import Path

from threadpoolctl import threadpool_limits

import simstudy
from simstudy.engine.parcels import run_parcel
from simstudy.engine.tasks import Outcome


def edition() -> str:
    """What must be the same on every worker."""
    return f"{simstudy.__version__} (code {_code_digest()})"


@cache
def _code_digest() -> str:
    """Two checkouts may well have one version number."""
    files = Path(simstudy.__file__).parent.rglob("*.py")
    texts = sorted(path.read_text("utf-8") for path in files if path.stem.isidentifier())
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:8]


def work(pickled: bytes, *bulky: object) -> list[Outcome]:
    threadpool_limits(1)
    return run_parcel(pickled, *bulky)
