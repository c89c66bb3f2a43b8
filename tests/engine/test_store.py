"""A damaged batch is never taken for a sound one."""

import numpy as np
import pytest
from commands import blocks, csv_bytes, run, setting, write_config

from simstudy.engine.batches import Batch
from simstudy.engine.store import Store

KEY = "0123456789abcdef0123"
ARRAY_START = b"\x93NUMPY"


def flipped(content, bit):
    damaged = bytearray(content)
    damaged[bit // 8] ^= 1 << bit % 8
    return bytes(damaged)


def as_lists(batch):
    return {name: np.asarray(value).tolist() for name, value in vars(batch).items()}


def bits_of_first_header(content):
    start = content.index(ARRAY_START)
    return range(8 * start, 8 * (start + 128))


def every_bit(content):
    return range(8 * len(content))


@pytest.mark.parametrize(
    "bits", [bits_of_first_header, pytest.param(every_bit, marks=pytest.mark.slow)]
)
def test_a_batch_with_a_flipped_bit_is_refused_or_reads_the_same(tmp_path, rng, bits):
    # The array is longer than the 4 kB that zipfile reads ahead, which would reach the checksum.
    values, failed = rng.normal(size=(200, 1, 1, 3)), np.zeros((200, 1, 1), bool)
    store = Store(tmp_path)
    store.save(KEY, Batch(np.arange(200), values, failed, ("estimate", "low", "high")))
    [file] = store.files(KEY)
    content, sound = file.path.read_bytes(), as_lists(file.read())
    for bit in bits(content):
        file.path.write_bytes(flipped(content, bit))
        batch = file.read()
        assert batch is None or as_lists(batch) == sound, bit


@pytest.mark.parametrize(
    ("sound", "damaged"),
    [
        (ARRAY_START + b"\x01\x00v", ARRAY_START + b"\x01\x00f"),  # the header's length
        (b"{'descr'", b"z'descr'"),
        (b"'<f8'", b"'<f4'"),
        (b"(200, 1, 1,", b"(200, 0, 1,"),
    ],
)
def test_a_batch_with_a_damaged_header_is_computed_again(here, sound, damaged):
    write_config(settings=[setting(n=10)], methods="t", replicates=200)
    run()
    before, store = csv_bytes(), Store(here / "out")
    # How a run cuts its batches depends on the clock, so they are saved again as one.
    key = blocks()[0].parent.name
    whole = store.load(key, 200, 1, ())
    for path in blocks():
        path.unlink()
    store.save(key, whole)
    [path] = blocks()
    assert sound in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(sound, damaged, 1))
    assert "damaged" in run().stderr
    assert csv_bytes() == before
