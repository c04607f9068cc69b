"""The compiled loop over a program's steps.

A workspace remembers its last run. Only the steps downstream of a value that has changed since are
*stale* and run again; so those that no evidence reaches run just once.
"""

from __future__ import annotations

import math
from typing import Any

from lazy_einsum.run.kernels import encoding as enc
from lazy_einsum.run.kernels import jit
from lazy_einsum.run.kernels import steps as loops
from lazy_einsum.run.kernels.encoding import CASES, WIDTH
from lazy_einsum.run.kernels.jit import Ptr, doubles, entries, exported, inner
from lazy_einsum.run.kernels.simd import load, splat, store, sum_of
from lazy_einsum.run.underflow import EXACT, TIE, TRUSTED, WATCHED


@exported
def advance(
    flat: enc.Doubles, weights: enc.Doubles, steps: enc.Steps, reads: enc.Reads, tables: enc.Ints,
    registers: enc.Registers, likelihoods: enc.Weighings, position: enc.Longs, outputs: int,
    moves: enc.Moves, states: enc.Longs, logarithmic: bool, log_outputs: bool, turn: int,
) -> float:  # fmt: skip
    """Run on from the step and block in `position`. Gives the log-total, or else `PAUSED` there.

    It pauses after `turn` multiply-adds, and at a step for BLAS.
    """
    if not (position[0] or position[1]):
        for move in moves:
            register, offset = registers[move.register], states[move.cell] * move.stride
            register.address += 8 * (offset - move.offset)
            register.stale, move.offset = register.stale | (offset != move.offset), offset
        for likelihood in likelihoods:
            register, given = registers[likelihood.register], entries(weights) + likelihood.cell
            _write_likelihood(register, likelihood.size, given, logarithmic)
        spread_staleness(steps, registers)
    if not run_steps(steps, entries(tables), registers, position, turn):
        return enc.PAUSED
    if log_outputs:
        return _read_logarithms(reads, tables, registers, entries(flat), outputs, logarithmic)
    return read_outputs(reads, tables, registers, states, entries(flat), outputs, logarithmic, 0)


@exported
def trace_maximum(
    steps: enc.Steps, tables: enc.Ints, registers: enc.Registers, chosen: enc.Longs
) -> None:
    """Choose an entry of each register as `tracing.trace_maximum` does, and write its offset."""
    jit.no_unroll()
    for step in steps[::-1]:
        _, passes, _, _, terms = loops.tables_of(step, entries(tables))
        x0, y0 = loops.first_term(step, entries(tables), chosen[step.out])
        x, y = doubles(registers[step.x].address) + x0, doubles(registers[step.y].address) + y0
        best, in_x, in_y = -math.inf, 0, 0
        for p in range(step.passes if step.maximise and step.terms > 1 else 0):
            for k in range(step.terms):
                i, j = passes[2 * p] + terms[2 * k], passes[2 * p + 1] + terms[2 * k + 1]
                term = x[i] + y[j]
                better = term > best + TIE  # A branch on it would be mispredicted.
                in_x, in_y = in_x + better * (i - in_x), in_y + better * (j - in_y)
                best = term if better else best
        chosen[step.x], chosen[step.y] = x0 + in_x, y0 + in_y


@inner
def _write_likelihood(register: Any, size: int, given: Ptr, logarithmic: bool) -> None:
    """Copy a likelihood to its register, which is stale if that changes it."""
    last = doubles(register.address)
    for s in range(size):
        last[s], register.stale = given[s], register.stale | (last[s] != given[s])
    register.least = 1.0 if logarithmic else loops.least_entry(register, size)


@inner
def spread_staleness(steps: Any, registers: Any) -> None:
    jit.inlined()
    transient = False
    for step in steps:
        registers[step.out].stale |= registers[step.x].stale | registers[step.y].stale
        transient |= registers[step.out].transient
    # What was not kept has to be made again for any step that reads it.
    for s in range(len(steps) - 1 if transient else -1, -1, -1):
        x, y, stale = registers[steps[s].x], registers[steps[s].y], registers[steps[s].out].stale
        x.stale |= stale & x.transient
        y.stale |= stale & y.transient


@inner
def run_steps(steps: Any, tables: Ptr, registers: Any, position: Any, turn: int) -> bool:
    """Run the stale steps, and give whether that is done. If not, `position` says where or why."""
    jit.no_unroll()
    scratch, s = doubles(registers[-2].address), position[0] - 1
    for step in steps[position[0] :]:
        out, s = registers[step.out], s + 1
        if out.stale:
            x, y = registers[step.x], registers[step.y]
            operands = doubles(x.address), doubles(y.address), doubles(out.address), scratch
            if step.short and turn >= 0:
                loops.short_step(step, tables, *operands)
                turn -= step.size * step.terms
            else:
                turn -= _run_blocks(step, tables, *operands, entries(position) + 1, turn)
                if position[1] < step.blocks:
                    position[0] = s
                    return False
                position[1] = 0
            out.shift = x.shift + y.shift
            if step.kind >= enc.LOGARITHMIC:
                loops.shift_logarithms(out, step.size, scratch[0])
            elif not step.rescaled:
                out.least = x.least * y.least
                if out.least < WATCHED:
                    out.least = loops.least_entry(out, step.size) if out.least >= EXACT else 0.0
            elif not loops.rescale(out, step.size):
                position[0] = enc.TOO_WIDE
                return False
    for register in registers:
        register.stale = False
    position[0] = position[1] = 0
    return True


@inner
def _run_blocks(
    step: Any, tables: Ptr, x: Ptr, y: Ptr, out: Ptr, scratch: Ptr, block: Ptr, turn: int
) -> int:
    """Run on from `block[0]` while the `turn` lasts, and move that. Returns the multiply-adds."""
    jit.apart()
    work, first, end = step.passes * step.rows * step.lanes * step.terms, block[0], step.blocks
    if step.kind == enc.BLAS or turn < 0:  # Python runs BLAS's one block, and moves on.
        end = first
    elif work * (end - first - 1) > turn:
        end = first + turn // work + 1
    if step.kind == enc.SCALAR and step.terms < enc.LONG_SUM:
        loops.scalar_step(step, first, end, tables, x, y, out, scratch)
    elif step.kind in (enc.SCALAR, enc.DOTTED):
        loops.long_sum_step(step, first, end, tables, x, y, out, scratch)
    elif step.kind >= enc.LOGARITHMIC:
        scratch[0] = scratch[0] if first else -math.inf
        loops.log_step(step, first, end, tables, x, y, out, scratch)
    else:
        loops.vector_step(step, first, end, tables, x, y, out, scratch)
    block[0] = end
    return int(work * (end - first))


@inner
def read_outputs(
    reads: Any, tables: Any, registers: Any, states: Any, flat: Ptr, outputs: int,
    logarithmic: bool, case: int,
) -> float:  # fmt: skip
    """Write the normalised outputs, and give the log of the constants' product."""
    for read in reads[:outputs]:
        if read.register < 0:
            for j in range(read.size):
                flat[j] = j == (states[read.slot] if read.slot >= 0 else 0)
        else:
            values = doubles(registers[read.register].address) + case * read.per_case
            at, mass = entries(tables) + read.tables, 0.0
            for j in range(read.size):
                flat[j] = values[at[2 * j]]
                mass += flat[j]
            for j in range(0 if logarithmic or registers[read.register].least else read.size):
                if flat[j] < EXACT:
                    return enc.OUT_OF_RANGE
            if logarithmic:
                largest, mass = -math.inf, 0.0
                for j in range(read.size):
                    largest = max(largest, flat[j])
                for j in range(read.size if largest > -math.inf else 0):
                    flat[j] = math.exp(flat[j] - largest)
                    mass += flat[j]
            if mass < TRUSTED:
                return enc.OUT_OF_RANGE
            for j in range(read.size):
                flat[j] /= mass
        flat = flat + read.size
    total, product = 0.0, 1.0
    for read in reads[outputs:]:
        constant = doubles(registers[read.register].address)[case * read.per_case]
        total += registers[read.register].shift
        if logarithmic:
            total += constant
        elif constant < TRUSTED:
            return enc.OUT_OF_RANGE
        elif (product := product * constant) < 1e-100:  # A logarithm is slow, so few are taken.
            total, product = total + math.log(product), 1.0
    return total if product == 1.0 else total + math.log(product)


@inner
def _read_logarithms(
    reads: Any, tables: Any, registers: Any, flat: Ptr, outputs: int, logarithmic: bool
) -> float:
    """Write the logarithms of the outputs, and give that of the constants' product."""
    total = 0.0
    for i, read in enumerate(reads):
        register = registers[read.register]
        values, at = doubles(register.address), entries(tables) + read.tables
        for j in range(read.size):
            value = values[at[2 * j]]
            if not logarithmic:
                if value < EXACT and not register.least:
                    return enc.OUT_OF_RANGE
                value = math.log(value)
            if i < outputs:
                flat[j] = register.shift + value
            else:
                total += register.shift + value
        flat = flat + read.size
    return total


@exported
def run_cases(
    flat: enc.DoubleRows, totals: enc.Doubles, codes: enc.IntRows, weights: enc.DoubleRows,
    shares: enc.Doubles, steps: enc.Steps, reads: enc.Reads, tables: enc.Ints,
    registers: enc.Registers, likelihoods: enc.Weighings, position: enc.Longs, outputs: int,
) -> None:  # fmt: skip
    """`Executor.run_batch`, with `CASES` along each result's last axis, and room in `shares`."""
    for start in range(0, len(totals), CASES):
        count = min(CASES, len(totals) - start)
        for i, likelihood in enumerate(likelihoods):
            register, column = registers[likelihood.register], entries(codes[i]) + start
            allowed, register.stale = doubles(register.address), True
            for state in range(likelihood.size):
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
            masses += _cases(values + at[2 * j], lane, along)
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
            sums += _cases(values + at[2 * j], lane, along) * load(shares + lane)
        to[j] += sum_of(sums)


@inner
def _cases(entry: Ptr, lane: int, along: int) -> Any:
    """An entry in the cases from `lane` on. Unless they lie `along` it, it is the same in all."""
    return load(entry + lane) if along else splat(entry[0])
