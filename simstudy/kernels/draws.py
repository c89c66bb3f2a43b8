"""Sums of draws with replacement from a block of rows, at 16 random bits a draw."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy.arrays import Floats, Ints, Words
from simstudy.kernels.compiler import helper, lean_kernel
from simstudy.kernels.lanes import (
    LANES,
    WIDE,
    below,
    choose,
    count_ones,
    lane_of,
    load,
    load_few,
    load_wide,
    quarters,
    spread_wide,
    store,
)
from simstudy.kernels.streams import load_state, scale_shorts, step, store_state

_LANE_NUMBERS = np.arange(WIDE, dtype=np.uint16)
_BOUNDS = 2 * LANES  # `picks` holds two steps of draws, four to a word, and then the bounds


def add_draws(state: Words, x: Floats, centre: float, counts: Ints, sums: Floats) -> None:
    """Add to `sums[:, k]` the first one or two powers of x - centre, over `counts[k]` draws."""
    table, picks = np.empty((len(x) + 1, len(sums))), np.empty(3 * LANES, np.uint64)
    _KERNELS[len(sums)](state, x, centre, counts, sums, table, picks)


def _define_kernel(powers: int) -> Callable[..., None]:
    @helper
    def add_step(table: Floats, picks: Words, slot: int, used: int, sums: Floats, k: int) -> None:
        a = b = c = d = load_few(table, (len(table) - 1) * powers, powers)
        for at in range(LANES):
            if at == 2 and used <= 8:  # a resample's last step may hold few draws
                break
            four = np.int64(picks[np.uint64(slot + at)])
            a += load_few(table, four & 0xFFFF, powers)
            b += load_few(table, four >> 16 & 0xFFFF, powers)
            c += load_few(table, four >> 32 & 0xFFFF, powers)
            d += load_few(table, four >> 48 & 0xFFFF, powers)
        for power in range(powers):
            sums[power, np.uint64(k)] += lane_of((a + b) + (c + d), power)

    @lean_kernel
    def add_powers(
        state: Words,
        x: Floats,
        centre: float,
        counts: Ints,
        sums: Floats,
        table: Floats,
        picks: Words,
    ) -> None:
        """Lemire's draws, 32 to a step. Each step is summed while the next is drawn.

        A draw that is rejected, or is one too many, points at a last row of zeros.
        """
        n = len(x)
        for row in range(n + 1):
            value = x[row] - centre if row < n else 0.0
            table[row, powers - 1] = value * value
            table[row, 0] = value
        store(picks, _BOUNDS, spread_wide(np.uint16(n)))
        store(picks, 0, spread_wide(np.uint16(n * powers)))
        threshold = np.uint16(np.uint32(2**16) % np.uint32(n))
        lanes = load_state(state)
        zero: Any = np.int64(0)  # a literal 0 would have `add_step` compiled for it too
        slot = owner = held = zero
        for k in range(len(counts)):
            count = counts[k]
            while count > 0:
                words, lanes = step(lanes)
                bounds = quarters(load(picks, _BOUNDS))  # here, or LLVM multiplies in 32 bits
                rows, fractions = scale_shorts(quarters(words), bounds)
                used, drawn, rejected = WIDE, WIDE, 0
                if threshold:
                    rejected = below(fractions, spread_wide(threshold))
                    rows, drawn = choose(rejected, bounds, rows), WIDE - count_ones(rejected)
                if count < drawn:
                    used = count
                    while rejected and used - count_ones(rejected & ((1 << used) - 1)) < count:
                        used += 1
                    wanted = below(load_wide(_LANE_NUMBERS, 0), spread_wide(np.uint16(used)))
                    rows = choose(wanted, rows, bounds)
                store(picks, slot ^ LANES, rows * powers)
                add_step(table, picks, slot, held, sums, owner)
                slot, owner, held, count = slot ^ LANES, k, used, count - drawn
        add_step(table, picks, slot, held, sums, owner)
        store_state(state, lanes)

    return add_powers


_KERNELS = {powers: _define_kernel(powers) for powers in (1, 2)}
