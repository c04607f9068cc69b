"""Running many cases side by side, along the innermost axis of every result."""

from __future__ import annotations

import math
from typing import Any

from lazy_einsum.run.kernels import encoding as enc
from lazy_einsum.run.kernels.encoding import CASES, WIDTH
from lazy_einsum.run.kernels.intrinsics import (
    Ptr,
    doubles,
    entries,
    exported,
    fma,
    inner,
    load,
    splat,
    store,
    sum_of,
)
from lazy_einsum.run.kernels.loop import read_outputs, run_steps, spread_staleness
from lazy_einsum.run.underflow import EXACT, TRUSTED


@exported
def run_cases(
    flat: enc.DoubleRows, totals: enc.Doubles, codes: enc.IntRows, weights: enc.DoubleRows,
    shares: enc.Doubles, steps: enc.Steps, reads: enc.Reads, tables: enc.Ints,
    registers: enc.Registers, likelihoods: enc.LongRows, position: enc.Longs, outputs: int,
) -> None:  # fmt: skip
    """Run `CASES` cases at a time. See `Executor.run_batch`. `shares` has room for so many."""
    for start in range(0, len(totals), CASES):
        count = min(CASES, len(totals) - start)
        for i in range(len(likelihoods)):
            register, column = registers[likelihoods[i, 0]], entries(codes[i]) + start
            allowed, register.stale = doubles(register.address), True
            for state in range(likelihoods[i, 1]):
                for case in range(count):
                    allowed[state * CASES + case] = (column[case] < 0) | (column[case] == state)
        spread_staleness(steps, registers)
        run_steps(steps, entries(tables), registers, position, 1 << 62)
        summed = outputs if len(weights) else 0
        for case in range(count):  # No state is read, so `position` stands in.
            row, rest = entries(flat[0 if len(weights) else start + case]), reads[summed:]
            totals[start + case] = read_outputs(
                rest, tables, registers, position, row, outputs - summed, False, case
            )
        to = entries(flat)
        for i in range(summed):
            given, ends = entries(weights[i]) + start, entries(totals) + start
            _add_up(reads[i], tables, registers, given, count, entries(shares), to, ends)
            to = to + reads[i].size


@inner
def _add_up(
    read: Any, tables: Any, registers: Any, weights: Ptr, count: int, shares: Ptr, to: Ptr,
    totals: Ptr,
) -> None:  # fmt: skip
    """Add each case's normalised output, times its weight. One that underflowed loses its total."""
    if read.register < 0:  # a variable with one state
        for case in range(count):
            to[0] += weights[case]
        return
    register, at = registers[read.register], entries(tables) + read.tables
    values, along = doubles(register.address), read.per_case
    for lane in range(0, CASES, WIDTH):
        masses = splat(0.0)
        for j in range(read.size):
            masses = masses + _cases(values + at[2 * j], lane, along)
        store(shares + lane, masses, WIDTH)
    for case in range(CASES):
        trusted = case < count and shares[case] >= TRUSTED
        for j in range(0 if register.least or not trusted else read.size):
            trusted &= values[at[2 * j] + case * along] >= EXACT
        if case < count and not trusted:
            totals[case] = math.nan
        shares[case] = weights[case] / shares[case] if trusted else 0.0
    for j in range(read.size):
        sums = splat(0.0)
        for lane in range(0, CASES, WIDTH):
            sums = fma(_cases(values + at[2 * j], lane, along), load(shares + lane), sums)
        to[j] += sum_of(sums)


@inner
def _cases(entry: Ptr, lane: int, along: int) -> Any:
    """An entry in the cases from `lane` on. Unless they lie `along` it, it is the same in all."""
    return load(entry + lane) if along else splat(entry[0])
