"""The compiled loop over the rows of sequences. `run.sweep` says what a visit to a row does."""

from __future__ import annotations

import math
from typing import Any

from lazy_einsum.run.kernels import encoding as enc
from lazy_einsum.run.kernels import jit
from lazy_einsum.run.kernels.encoding import BLANK, ECHO, WIDTH
from lazy_einsum.run.kernels.jit import Ptr, doubles, entries, exported, inner
from lazy_einsum.run.kernels.loop import read_outputs, run_steps, spread_staleness, trace_maximum
from lazy_einsum.run.kernels.simd import load, nonzero, splat, store, sum_of
from lazy_einsum.run.kernels.steps import least_and_sum
from lazy_einsum.run.underflow import EXACT, TRUSTED

_LOG_EXACT = math.log(EXACT)
# Each row would wait for the division that gives its message a sum of one. So that is put off until
# the sum is this small.
_FAINT = 1e-20


@exported
def sweep(
    rows: enc.Longs, messages: enc.Doubles, origin: int, kinds: enc.Ints, cells: enc.IntRows,
    weights: enc.Doubles, places: enc.Longs, targets: enc.Longs, totals: enc.Doubles,
    results: enc.DoubleRows, later: enc.Doubles, state: enc.Longs, spare: enc.Doubles,
    chosen: enc.Longs, bounds: enc.LongRows, steps: enc.Steps, registers: enc.Registers,
    tables: enc.Ints, reads: enc.Reads, moves: enc.Moves, likelihoods: enc.Weighings,
    outputs: enc.Outputs, backward: bool, maximising: bool, counting: bool, weighs: bool,
) -> int:  # fmt: skip
    """Visit the rows in turn. Returns the first that is impossible, or -1.

    Each kind of row has a program on logarithms, and unless it is `maximising` one on plain numbers
    before that, which may underflow. A row of `bounds` says where a program starts in each of the
    next seven arrays, and which register takes the message from before. `state` has the loop's
    position, and the program and the row that were run last.
    """
    jit.no_unroll()
    tries, unused = 1 if maximising else 2, entries(spare)
    loaded, heard = -1, 1.0  # `heard` is the sum of the message that a row passes on
    for row in rows:
        cell, place = entries(cells) + row * cells.shape[1], entries(places) + row
        given, kind = messages.ctypes.data + 8 * (place[0] - origin), entries(kinds)[row]
        before, after = place[1] - place[0], place[2] - place[1]
        for j in range(after if backward and row != state[3] - 1 else 0):
            later[j] = 1.0
        state[3] = row
        for program in range(kind * tries, (kind + 1) * tries):
            if program != loaded:
                a, b, loaded = bounds[program], bounds[program + 1], program
                code, own, offsets = steps[a[0] : b[0]], registers[a[1] : b[1]], tables[a[2] : b[2]]
                constants, moved = reads[a[3] : b[3]], moves[a[4] : b[4]]
                weighed, wanted = likelihoods[a[5] : b[5]], outputs[a[6] : b[6]]
                past, future, logarithmic = own[a[7]], own[a[7] + 1], (program + 1) % tries == 0
                for r in range(0 if program == state[2] else len(own)):  # They share their memory.
                    own[r].stale = True
                state[2] = program
            past.address, future.address = given, later.ctypes.data
            past.stale = future.stale = True
            if not logarithmic:
                heard = _measure(past, before)
                if backward:
                    heard = _measure(future, after)
                if past.least < 0 or future.least < 0:
                    continue
            elif not maximising:
                _unpack(past, before, spare.ctypes.data)
                _unpack(future, after * backward, spare.ctypes.data + 8 * len(later))
            _move(moved, own, cell, a[7])
            total, at = 0.0, entries(offsets)
            if len(weighed):
                total = _weigh(weighed, own, cell, entries(weights), logarithmic)
            spread_staleness(code, own)
            run_steps(code, at, own, state, 1 << 62)
            if backward and maximising:
                for r in range(len(own)):
                    chosen[r] = 0
                trace_maximum(code, offsets, own, chosen)
                _choose(wanted, chosen, cell)
                break
            if len(constants):
                total += read_outputs(constants, tables, own, state, unused, 0, logarithmic, 0)
            sent, size = (entries(later), before) if backward else (doubles(given) + before, after)
            divisor = doubles(past.address)
            if total == -math.inf:
                return int(row)
            if maximising:  # The steps keep maxima near zero.
                if not _copy_maxima(_put_in_order(wanted[0], own, at), sent, size):
                    return int(row)
                break
            if logarithmic:
                mass = _send_logarithms(wanted, own, at, sent, size, divisor, backward)
                if mass == -math.inf:
                    return int(row)
                total += mass - math.log(heard) if weighs else 0.0
            elif total == total and _is_trusted(wanted, own, at, counting):
                _send(_values(wanted[0], own), sent, size, divisor, backward)
                if heard < _FAINT or not (weighs or backward):
                    _divide(sent, sent, size, _sum(sent, size))
                total += math.log(wanted[0].mass / heard) if weighs else 0.0
            else:
                continue
            result = entries(results) + entries(targets)[row] * results.shape[1]
            for i in range(1, len(wanted)):
                if counting:
                    _count(wanted[i], own, at, cell, entries(totals)[row], result)
                else:
                    _show(wanted[i], own, cell, result)
            if not backward:
                entries(totals)[row] = total
            break
    return -1


@inner
def _measure(message: Any, size: int) -> float:
    """Find a message's `least` entry, which is negative if it is a logarithm. Returns its sum."""
    jit.inlined()
    message.least, mass = least_and_sum(doubles(message.address), size)
    return mass if size else 1.0


@inner
def _sum(values: Ptr, size: int) -> float:
    """The last few are read singly, as a vector would wait for entries that were written so."""
    jit.inlined()
    mass, sums, whole = 0.0, splat(0.0), size & -WIDTH
    for j in range(0, whole, WIDTH):
        sums += load(values + j)
    for j in range(whole, size):
        mass += values[j]
    return mass + sum_of(sums) if whole else mass


@inner
def _divide(to: Ptr, values: Ptr, size: int, divisor: float) -> None:
    """By dividing, what is certain comes out as exactly one."""
    jit.inlined()
    for j in range(0, size, WIDTH):
        store(to + j, load(values + j) / divisor, size - j)


@inner
def _unpack(message: Any, size: int, address: int) -> None:
    """Move a message's register to its logarithms, which are written at the address."""
    jit.apart()
    values, to, message.address = doubles(message.address), doubles(address), address
    for j in range(size):
        to[j] = math.log(values[j]) if values[j] >= 0 else values[j]


@inner
def _move(moves: Any, registers: Any, cell: Ptr, message: int) -> None:
    """Move each table to its observed states, or to the ones that replace it when it is forced."""
    jit.inlined()
    for move in moves:
        code, register = cell[move.cell], registers[move.register]
        offset = (code >> 1) * move.stride + (code & 1) * move.forced
        register.address += 8 * (offset - move.offset)
        register.stale |= offset != move.offset
        move.offset = offset * (move.register < message)  # Each row has its message elsewhere.


@inner
def _weigh(likelihoods: Any, registers: Any, cell: Ptr, weights: Ptr, logarithmic: bool) -> float:
    """Write each likelihood with a largest entry of one. Returns the log of what that took out."""
    jit.apart()
    jit.no_unroll()
    total, zero, one = 0.0, -math.inf if logarithmic else 0.0, 0.0 if logarithmic else 1.0
    for likelihood in likelihoods:
        register, size = registers[likelihood.register], likelihood.size
        code, to, register.least = cell[likelihood.cell], doubles(register.address), 1.0
        if code >= BLANK:
            for s in range(size):
                weight = one if (code == BLANK) | (s == code >> 1) else zero
                register.stale, to[s] = register.stale | (to[s] != weight), weight
            continue
        given, peak = weights + (-2 - (code >> 1)), 0.0
        for s in range(size):
            peak = max(peak, given[s])
        peak, register.stale = peak if peak else 1.0, True
        total += math.log(peak)
        for s in range(size):
            to[s] = math.log(given[s]) - math.log(peak) if logarithmic else given[s] / peak
            register.least = min(register.least, given[s] / peak if given[s] else 1.0)
    return total


@inner
def _values(output: Any, registers: Any) -> Ptr:
    return doubles(output.copy if output.copy else registers[output.register].address)


@inner
def _put_in_order(output: Any, registers: Any, tables: Ptr) -> Ptr:
    jit.inlined()
    values, at = doubles(registers[output.register].address), tables + output.order
    if not output.copy:
        return values
    for j in range(output.size):
        doubles(output.copy)[j] = values[at[j]]
    return doubles(output.copy)


@inner
def _is_trusted(outputs: Any, registers: Any, tables: Ptr, counting: bool) -> bool:
    """Whether nothing that matters has underflowed. Counts need no digits for tiny entries."""
    jit.inlined()
    for i, output in enumerate(outputs):
        values, size = _put_in_order(output, registers, tables), output.size
        output.mass = _sum(values, size)
        if output.mass < TRUSTED:
            return False
        if not registers[output.register].least and not (counting and i):
            for j in range(size):
                if values[j] < EXACT:
                    return False
    return True


@inner
def _send(values: Ptr, to: Ptr, size: int, past: Ptr, divided: bool) -> None:
    """Write the message. Backward, it is `divided` by the `past`."""
    jit.inlined()
    for j in range(0, size & -WIDTH, WIDTH):
        some = load(values + j)
        store(to + j, some / nonzero(load(past + j)) if divided else some, WIDTH)
    for j in range(size & -WIDTH, size):
        to[j] = values[j] / (past[j] if past[j] else 1.0) if divided else values[j]


@inner
def _copy_maxima(values: Ptr, to: Ptr, size: int) -> bool:
    """Gives whether the row is possible, as far as they show."""
    jit.inlined()
    possible = size == 0
    for j in range(size):
        to[j], possible = values[j], possible | (values[j] > -math.inf)
    return possible


@inner
def _send_logarithms(
    outputs: Any, registers: Any, tables: Ptr, to: Ptr, sent: int, past: Ptr, divided: bool
) -> float:
    """As `_send`, and leave the other outputs as plain numbers. Returns the log of its sum."""
    jit.apart()
    jit.no_unroll()
    total = 0.0
    for i, output in enumerate(outputs):
        values, size, top = _put_in_order(output, registers, tables), output.size, -math.inf
        for j in range(size):
            if divided and not i and j < sent and values[j] > -math.inf:
                values[j] -= past[j]
            top = max(top, values[j])
        if top == -math.inf:
            return top
        output.mass = 0.0
        for j in range(size):
            entry = math.exp(values[j] - top)
            values[j], output.mass = entry if i else values[j] - top, output.mass + entry
        if not i:
            mass = math.log(output.mass)
            for j in range(sent):
                entry = values[j] - mass
                to[j] = entry if -math.inf < entry < _LOG_EXACT else math.exp(entry)
            total = registers[output.register].shift + top + mass
    return total


@inner
def _show(output: Any, registers: Any, cell: Ptr, result: Ptr) -> None:
    """Write a marginal. That of an observed variable has one entry, and needs its zeros."""
    jit.inlined()
    size, to = output.size, result + output.to
    _divide(to, _values(output, registers), size, output.mass)
    for s in range(output.states if size != output.states else 0):
        to[s] = s == cell[output.cell] >> 1


@inner
def _count(output: Any, registers: Any, tables: Ptr, cell: Ptr, weight: float, counts: Ptr) -> None:
    """Add a family's posterior to the counts, which lie as the tables do in the pool at `to`."""
    jit.inlined()
    values, size, table = _values(output, registers), output.size, registers[output.variable]
    to, at = counts + ((table.address - output.to) >> 3), tables + output.order + size
    if cell[output.cell] == BLANK and _echoes(output, values, doubles(table.address), at):
        return
    factor = weight / output.mass
    whole = size & -WIDTH if at[size - 1] == size - 1 else 0  # if they lie side by side
    for j in range(0, whole, WIDTH):
        store(to + j, load(values + j) * factor + load(to + j), WIDTH)
    for j in range(whole, size):
        to[at[j]] += factor * values[j]


@inner
def _echoes(output: Any, values: Ptr, table: Ptr, at: Ptr) -> bool:
    jit.apart()
    jit.no_unroll()
    for first in range(0, output.size, output.states):
        mass = 0.0
        for j in range(first, first + output.states):
            mass += values[j]
        for j in range(first, first + output.states):
            if abs(values[j] - mass * table[at[j]]) > ECHO * output.mass:
                return False
    return True


@inner
def _choose(outputs: Any, chosen: Any, cell: Ptr) -> None:
    """Write each state of the maximum into a cell. A table's own axis is its last."""
    jit.inlined()
    for output in outputs:
        state = chosen[output.variable] if output.size else cell[output.cell] >> 1
        state = state if state < output.states else state % output.states  # Division is slow.
        cell[output.to] = 2 * state + (cell[output.to] & 1)
