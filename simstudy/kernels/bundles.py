"""Draw a *bundle*: 32 subsets of the rows at once, one in each lane of a vector.

A bundle holds a mask for each row: bit k says whether subset k has the row. Its cost follows
n and not m, but is so low that it wins unless m is a small share of n.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy.arrays import Indices, Words
from simstudy.kernels.compiler import helper
from simstudy.kernels.counts import Shorts
from simstudy.kernels.lanes import (
    WIDE,
    at_most,
    below,
    choose,
    count_ones,
    excess,
    load,
    load_wide,
    low_bytes,
    lowest_one,
    rarely,
    smaller,
    spread,
    spread_wide,
    store,
)
from simstudy.kernels.streams import fill_bits, load_state, next_index, scale_shorts, store_state

_AHEAD = 32  # rows whose random bits are drawn together
SCRATCH = _AHEAD * WIDE  # the 16-bit numbers that drawing a bundle needs
_BITS_OF_BYTE = np.array(
    [np.resize([*(i for i in range(8) if byte >> i & 1), 0], 8) for byte in range(256)], np.uint16
)


def suits_bundles(n: int, m: int, rows_per_draw: int) -> bool:
    """Return whether bundles beat drawing m rows singly, each as dear as `rows_per_draw` here."""
    return n < 2**16 and n <= rows_per_draw * (m + 10)


@helper
def _carried_lanes(state: Words, close: Any, fractions: Shorts, left: int) -> int:
    """Return the close lanes in which further bits of U carry into the whole part."""
    carried = 0
    while close:
        lane = lowest_one(close)
        room = 2**16 - np.int64(fractions[lane])
        if left > room and next_index(state, left) >= room:
            carried |= 1 << lane
        close &= close - 1
    return carried


@helper
def _offer_row(shorts: Any, needed: Any, left: Any) -> Any:
    """Take a row if U * rows left < rows needed, which is Knuth's selection sampling.

    `shorts` are the first 16 bits of each U. Return 1 for each subset that takes the row, the
    fraction of the product, and the mask of lanes where further bits might undo the choice.
    """
    whole, fraction = scale_shorts(shorts, left)
    margin, one = excess(needed, whole), spread_wide(np.uint16(1))
    clearance = (margin ^ one) | excess(left ^ 0xFFFF, fraction)
    return smaller(margin, one), fraction, below(clearance, one)


def bundle_drawer(record: Callable[..., None]) -> Callable[..., None]:
    """Make a helper that draws a bundle and calls `record(out, row, needed, taken)` on each row."""

    @helper
    def draw(state: Words, n: int, m: int, out: Any, scratch: Shorts) -> None:
        # Drawing the bits ahead leaves AVX2's sixteen registers to one job at a time.
        needed, row = spread_wide(np.uint16(m)), 0
        while row < n:
            before, ahead = load_state(state), min(_AHEAD, n - row)
            fill_bits(state, scratch, ahead * WIDE)
            left = spread_wide(np.uint16(n - row))
            for at in range(0, ahead * WIDE, WIDE):
                taken, fraction, close = _offer_row(load_wide(scratch, at), needed, left)
                if rarely(close != 0):
                    store_state(state, before)  # the further bits follow this row's
                    fill_bits(state, scratch, at + WIDE)
                    store(scratch, 0, fraction)
                    undone = _carried_lanes(state, np.int64(close), scratch, n - row)
                    taken = choose(undone, spread_wide(np.uint16(0)), taken)
                    record(out, row, needed, taken)
                    needed, row = needed - taken, row + 1
                    break
                record(out, row, needed, taken)
                needed, left, row = needed - taken, left - 1, row + 1

    return draw


@helper
def _record_mask(masks: Indices, row: int, needed: Any, taken: Any) -> None:
    masks[np.uint64(row)] = below(spread_wide(np.uint16(0)), taken)


draw_bundle = bundle_drawer(_record_mask)


@helper
def transpose_bundle(masks: Indices, bitmaps: Indices) -> None:
    """Turn masks, padded with zeros, into `bitmaps[subset]`, which has a bit for each row."""
    top_bit = spread_wide(np.uint8(128))
    for word in range(bitmaps.shape[1]):
        square = load_wide(masks, word * WIDE)
        for first in range(0, WIDE, 8):
            eight = low_bytes(square >> first)
            for bit in range(7, -1, -1):
                bitmaps[np.uint64(first + bit), word] = at_most(top_bit, eight)
                eight += eight


@helper
def list_rows(bitmap: Indices, rows: Shorts) -> None:
    """Write the positions of the set bits into `rows`, in increasing order."""
    listed, base = 0, spread(np.uint16(0))
    for word in range(len(bitmap)):
        for shift in range(0, WIDE, 8):
            # Write eight rows and keep those that count: no branch to mispredict.
            byte = np.uint64(bitmap[word] >> shift & 255)
            store(rows, listed, load(_BITS_OF_BYTE, byte * np.uint64(8)) + base)
            listed += count_ones(byte)
            base += 8
