"""Thirty-two subsets at once, one in each lane.

A bundle holds a mask for each row: bit k says whether subset k has the row. Its cost follows
n and not m, but is so low that it wins unless m is a small share of n.
"""

from typing import Any

import numpy as np

from simstudy.kernels.compiler import Indices, Words, helper
from simstudy.kernels.lanes import (
    WIDE,
    below,
    choose,
    count_ones,
    load,
    load_wide,
    quarters,
    spread,
    spread_wide,
    store,
)
from simstudy.kernels.streams import load_state, next_index, scale_shorts, step, store_state

_BITS_OF_BYTE = np.array(
    [np.resize([*(i for i in range(8) if byte >> i & 1), 0], 8) for byte in range(256)], np.uint32
)


def suits_bundles(n: int, m: int, rows_per_draw: int) -> bool:
    """Whether bundles beat drawing m rows one by one, each as dear as `rows_per_draw` here."""
    return n < 2**16 and n <= rows_per_draw * (m + 10)


@helper
def _settle(state: Words, unsure: int, fractions: Any, left: int) -> int:
    """The unsure lanes in which the further bits of U carry into the whole part."""
    carried = 0
    for lane in range(WIDE):
        if unsure >> lane & 1 and fractions[lane] + next_index(state, left) >= 2**16:
            carried |= 1 << lane
    return carried


@helper
def draw_bundle(state: Words, n: int, m: int, masks: Indices, scratch: Any) -> None:
    """Selection sampling (Knuth's algorithm S): take a row if U * rows left < rows needed.

    Sixteen bits of U settle that, but for once in 65,536, when more bits are drawn.
    """
    lanes, zero = load_state(state), spread_wide(np.uint16(0))
    needed, left = spread_wide(np.uint16(m)), spread_wide(np.uint16(n))
    for row in range(n):
        words, lanes = step(lanes)
        whole, fraction = scale_shorts(quarters(words), left)
        taken = below(whole, needed)
        unsure = below(choose(below(zero - left, fraction), whole + 1, whole), needed) ^ taken
        masks[row], needed = taken, choose(taken, needed - 1, needed)
        if unsure:
            store(scratch, 0, fraction)
            store_state(state, lanes)
            undone = _settle(state, unsure, scratch, n - row)
            masks[row], needed = taken ^ undone, choose(undone, needed + 1, needed)
            lanes = load_state(state)
        left -= 1
    store_state(state, lanes)


@helper
def list_lane(masks: Indices, n: int, lane: int, rows: Indices) -> None:
    """The rows of one subset, in increasing order. `masks` is padded with zeros."""
    listed, base, zero = 0, spread(np.uint32(0)), spread_wide(np.uint32(0))
    for start in range(0, n, WIDE):
        bits = np.uint64(below(zero, load_wide(masks, start) & (1 << lane)))
        for _ in range(WIDE // 8):
            # Write eight rows and keep those that count: no branch to mispredict.
            byte = bits & np.uint64(255)
            store(rows, listed, load(_BITS_OF_BYTE, byte * np.uint64(8)) + base)
            listed += count_ones(byte)
            bits >>= np.uint64(8)
            base += 8
