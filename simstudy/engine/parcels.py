"""A task in the form in which it travels to a worker."""

import io
import pickle
from collections.abc import Sequence
from typing import NamedTuple

import cloudpickle
import numpy as np

from simstudy.engine.tasks import Outcome, Task

_BULKY_BYTES = 2**16


class Parcel(NamedTuple):
    pickled: bytes
    bulky: list[object]  # large data stay outside, so that a back end can send them just once


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.bulky: dict[int, object] = {}  # by id

    def persistent_id(self, value: object) -> int | None:
        is_large_array = type(value) is np.ndarray and value.nbytes > _BULKY_BYTES
        if is_large_array or (type(value) is bytes and len(value) > _BULKY_BYTES):
            self.bulky.setdefault(id(value), value)
            return list(self.bulky).index(id(value))
        return None


class _Unpacker(pickle.Unpickler):
    def __init__(self, pickled: bytes, bulky: Sequence[object]) -> None:
        super().__init__(io.BytesIO(pickled))
        self.bulky = bulky

    def persistent_load(self, index: int) -> object:
        return self.bulky[index]


def pack(content: object) -> Parcel:
    file = io.BytesIO()
    packer = _Packer(file)
    packer.dump(content)
    return Parcel(file.getvalue(), list(packer.bulky.values()))


def run_parcel(pickled: bytes, *bulky: object) -> list[Outcome]:
    """Unpacking is part of the work, so that its errors reach the user as any other."""
    task: Task = _Unpacker(pickled, bulky).load()
    return task.run()
