"""Choosing each step's loops and its result's layout and place. New patterns wait on this.

A register's axes are a row of `states` and of `strides`, by the labels in its mask.
In a batch the last label is the axis along which the cases lie.
"""

from __future__ import annotations

from typing import Any

from lazy_einsum.run.kernels import encoding as enc
from lazy_einsum.run.kernels import jit
from lazy_einsum.run.kernels.encoding import BLOCKS, LANES, PASSES, ROWS, TERMS, WIDTH
from lazy_einsum.run.kernels.jit import entries, exported, highest_bit, inner

# The inner loops cover about as much of x as the first-level cache holds.
_MOST_LANES = 256
_MOST_PACKED_LANES = 96
_MOST_TERMS = 64
_FEWEST_VECTOR_LANES = 4
_FEWEST_DOTTED = 5
_FEWEST_PRODUCT_LANES = 16  # With no sum, a vector is loaded and stored for one multiplication.


@exported
def describe_inputs(
    axes: enc.LongRows, slots: enc.Longs, labels: enc.Longs, masks: enc.Longs, states: enc.IntRows,
    strides: enc.IntRows, moves: enc.Moves,
) -> int:  # fmt: skip
    """Fill in the `axes` of tables and likelihoods, each a register, size, variable and stride.

    An observed one becomes a move, by the state in its variable's slot. Returns how many do.
    """
    count = 0
    for register, size, v, stride in axes:
        if slots[v] >= 0:
            move, count = moves[count], count + 1
            move.register, move.cell, move.stride = register, slots[v], stride
        elif labels[v] >= 0:
            states[register, labels[v]], strides[register, labels[v]] = size, stride
            masks[register] |= 1 << labels[v]
    return count


@exported
def link(
    steps: enc.Steps, reads: enc.Reads, masks: enc.Longs, states: enc.IntRows,
    strides: enc.IntRows, logarithmic: bool, blas: enc.Longs, room: enc.Axes, budget: int,
    quick: int, tables: enc.Ints, used: enc.Longs,
) -> None:  # fmt: skip
    """Fill in the steps, the reads and the results' axes. `room` has a row for each label.

    Tables are written while they fit. `used` counts their entries, those of scratch memory, and
    the multiply-adds, at more than `budget` of which it stops. `blas` is as in `Costs`. A step
    of at most `quick` multiply-adds gets the plainest loop.
    """
    cases = 1 << len(room) - 1
    for step in steps:
        if _link_plainly(step, masks, states, strides, logarithmic, quick, tables, used):
            continue
        x, y = step.x, step.y
        in_x, in_y = _entries(states, x, masks[x]), _entries(states, y, masks[y])
        used[2] += int(min(in_x * _entries(states, y, masks[y] & ~masks[x]), budget + 1.0))
        if used[2] > budget:
            return
        if (masks[y] & cases, in_y) > (masks[x] & cases, in_x):
            step.x, step.y = x, y = y, x
        masks[step.out] = (masks[x] | masks[y]) & (step.scope | cases)
        axes = room[: _list_axes(step, masks, states, strides, room)]
        step.kind = _choose_loops(axes, masks[x] & cases > 0, logarithmic, step.maximise, blas)
        step.size, step.tables, step.blocks, step.short = 1, used[0], 1, False
        for group in LANES, ROWS, BLOCKS:
            for axis in axes:
                if axis.group == group:
                    states[step.out, axis.label] = axis.states
                    strides[step.out, axis.label] = step.size
                    step.size *= axis.states
        if step.kind == enc.BLAS:
            continue
        step.blocks = write_offsets(axes, BLOCKS, tables, used)
        step.passes = write_offsets(axes, PASSES, tables, used)
        step.rows = write_offsets(axes, ROWS, tables, used)
        step.lanes = write_offsets(axes, LANES, tables, used)
        step.terms = write_offsets(axes, TERMS, tables, used)
        step.short = _is_short(step)
        if step.kind == enc.PACKED:  # Its terms again, as they lie in the copy.
            size = -(-step.lanes // WIDTH) * WIDTH
            for axis in axes:
                if axis.group == TERMS:
                    axis.x, size = size, size * axis.states
            write_offsets(axes, TERMS, tables, used)
            used[1] = max(used[1], size)
    for read in reads:  # Its entries go by ascending label, so the last label runs fastest.
        register = read.register
        if register >= 0:
            for label in range(len(room) - 1):
                axis = room[len(room) - 2 - label]
                axis.states, axis.x = max(states[register, label], 1), strides[register, label]
                axis.group = LANES
            read.tables, read.per_case = used[0], states[register, -1] > 0
            read.size = write_offsets(room[:-1], LANES, tables, used)


@inner
def _link_plainly(
    step: Any, masks: Any, states: Any, strides: Any, logarithmic: bool, most: int, tables: Any,
    used: Any,
) -> bool:  # fmt: skip
    """Link a step as lanes and terms alone, unless it takes over `most` multiply-adds."""
    jit.no_unroll()
    x, y, out, start = step.x, step.y, step.out, used[0]
    if not most or start + 2 * most + 10 > len(tables):
        return False
    in_x, in_y, to, lanes, size = masks[x], masks[y], entries(tables) + start, 1, 1
    for j in range(6):  # one block, one pass and one row
        to[j] = 0
    to = to + 6
    for left in (in_x | in_y) & step.scope, (in_x | in_y) & ~step.scope:
        to[0] = to[1] = 0
        lanes, size = size, 1
        while left:
            label = highest_bit(left)
            left ^= 1 << label
            has_x = in_x >> label & 1
            count = states[x if has_x else y, label]
            by_x, by_y = strides[x, label] * has_x, strides[y, label] * (in_y >> label & 1)
            if lanes * size * count > most:
                return False
            states[out, label], strides[out, label] = count, size
            for j in range(2 * size, 2 * size * count, 2):
                to[j], to[j + 1] = to[j - 2 * size] + by_x, to[j + 1 - 2 * size] + by_y
            size *= count
        to = to + 2 * size
    masks[out] = (in_x | in_y) & step.scope
    step.kind = enc.LOGARITHMIC if logarithmic else enc.SCALAR
    step.blocks, step.passes, step.rows, step.lanes, step.terms = 1, 1, 1, lanes, size
    step.size, step.tables, step.short = lanes, start, _is_short(step)
    used[0], used[2] = start + 6 + 2 * (lanes + size), used[2] + lanes * size
    return True


@inner
def _is_short(step: Any) -> bool:
    """Whether `short_step` has a loop for it."""
    kind, product, one_row = step.kind, step.terms == 1, step.rows == 1
    if step.blocks * step.passes > 1 or kind == enc.PACKED:
        return False
    if kind == enc.BROADCAST:
        return bool(step.lanes <= WIDTH and (one_row or product))
    if kind == enc.SCALAR:
        return bool(one_row and step.terms < enc.LONG_SUM)
    if kind == enc.LOGARITHMIC:
        return bool(one_row and (product or step.maximise))
    return bool(one_row and (product or kind != enc.PAIRED))


@inner
def _entries(states: Any, register: int, mask: int) -> float:
    size = 1.0
    while mask:
        label = highest_bit(mask)
        size, mask = size * states[register, label], mask ^ 1 << label
    return size


@inner
def _list_axes(step: Any, masks: Any, states: Any, strides: Any, axes: Any) -> int:
    """List x's axes from the innermost out, and then those that only y has. Returns how many."""
    count, left = 0, masks[step.x] | masks[step.y]
    while left:
        label = highest_bit(left)
        left ^= 1 << label
        in_x = strides[step.x, label] if masks[step.x] >> label & 1 else 0
        in_y = strides[step.y, label] if masks[step.y] >> label & 1 else 0
        size = states[step.x if in_x else step.y, label]
        summed = not masks[step.out] >> label & 1
        # Maxima are sought in the order of the labels, so that ties break as they do on NumPy.
        order = in_x if in_x else in_y + (1 << 32)
        order = (1 << 40) - label if summed and step.maximise else order
        i, count = count, count + 1
        while i and order < axes[i - 1].order:
            axes[i] = axes[i - 1]
            i -= 1
        axis = axes[i]
        axis.label, axis.states, axis.x, axis.y, axis.order = label, size, in_x, in_y, order
        axis.group = PASSES if summed else BLOCKS if in_x else ROWS
    return count


@inner
def _choose_loops(axes: Any, by_case: bool, logarithmic: bool, maximise: bool, blas: Any) -> int:
    """Choose the terms and lanes among the axes, and return the kind of loop that suits them."""
    rows = free = depth = terms = 1
    dotted = True
    for axis in axes:
        if axis.group == PASSES:
            if depth == 1 or depth * axis.states <= _MOST_TERMS:  # the first few, to keep the order
                axis.group, dotted = TERMS, dotted and axis.x == axis.y == terms
                terms *= axis.states
            depth *= axis.states
        elif axis.group == ROWS:
            rows *= axis.states
        elif not axis.y:
            free *= axis.states

    # The innermost axes that can be loaded as a vector, from x alone or from both.
    paired, run, lanes = len(axes) > 0 and axes[0].y != 0, 0, 1
    for axis in axes[:1] if by_case else axes:
        contiguous = axis.group == BLOCKS and axis.x == lanes and axis.y == lanes * paired
        if not contiguous or (lanes >= WIDTH and lanes * axis.states > _MOST_LANES):
            break
        run, lanes = run + 1, lanes * axis.states

    kind = vectors = enc.PAIRED if paired else enc.BROADCAST
    if logarithmic:
        vectors, long = enc.MAXIMA, lanes >= _FEWEST_VECTOR_LANES
        kind = vectors if long and (maximise or depth == 1) else enc.LOGARITHMIC
    elif by_case:
        kind = vectors
    elif min(rows, free, depth) >= blas[0] and rows * free * depth >= blas[1]:
        kind = enc.BLAS
    elif depth == 1 and lanes < _FEWEST_PRODUCT_LANES and min(rows, free) < WIDTH:
        kind = (
            vectors if _FEWEST_VECTOR_LANES <= lanes == free <= WIDTH and rows > 2 else enc.SCALAR
        )
    elif rows >= 3 and free >= _FEWEST_VECTOR_LANES and (paired or lanes < min(free, WIDTH)):
        kind = enc.PACKED
    elif lanes < _FEWEST_VECTOR_LANES:
        kind = enc.DOTTED if dotted and terms >= _FEWEST_DOTTED else enc.SCALAR

    lanes, most = 1, _MOST_PACKED_LANES if kind == enc.PACKED else _MOST_LANES
    for axis in axes[:run] if kind == vectors else axes:
        usable = axis.group == BLOCKS and not (kind == enc.PACKED and axis.y)
        if usable and (lanes < WIDTH or lanes * axis.states <= most):
            axis.group, lanes = LANES, lanes * axis.states
    return kind


@inner
def write_offsets(axes: Any, group: int, tables: Any, used: Any) -> int:
    """Append a group's pairs of offsets, with its first axis running fastest. Returns how many."""
    jit.no_unroll()
    start, done = used[0], 2
    if start + done <= len(tables):
        tables[start] = tables[start + 1] = 0
    for axis in axes:
        if axis.group == group:
            for j in range(start + done, min(start + done * axis.states, len(tables) - 1), 2):
                tables[j], tables[j + 1] = tables[j - done] + axis.x, tables[j + 1 - done] + axis.y
            done *= axis.states
    used[0] += done
    return done // 2


@exported
def allocate(
    steps: enc.Steps, reads: enc.Reads, registers: enc.Registers, keeping: int, small: int,
    start: int, work: enc.LongRows,
) -> int:  # fmt: skip
    """Write each result's place, from `start` on, as its `address`. Returns the entries in all.

    The inputs that findings change are `stale`. Results that it is not `keeping` are `transient`:
    from `small` entries on they share memory, which stays cached. `work` is three rows of zeros.
    """
    last, readers, live = work[0], work[1], work[2]
    for s, step in enumerate(steps):
        registers[step.out].stale = registers[step.x].stale or registers[step.y].stale
        for operand in step.x, step.y:
            last[operand], readers[operand] = s, readers[operand] + 1
    for step in steps:
        result, reader = registers[step.out], registers[steps[last[step.out]].out]
        frontier = not result.stale and (readers[step.out] > 1 or reader.stale)
        message = step.final or readers[step.out] > 1
        level = enc.KEEP_FIXED if frontier else enc.KEEP_MESSAGES if message else enc.KEEP_ALL
        result.transient = step.size >= small and keeping < level
    for read in reads:
        if read.register >= 0:
            registers[read.register].transient = False

    end = start
    for step in steps:
        if not registers[step.out].transient:
            registers[step.out].address = end + (-end % WIDTH if step.size >= 4 * WIDTH else 0)
            end = registers[step.out].address + step.size
    # First fit. `live` has the steps whose results are still to be read, in the order of places.
    shared, count = end + -end % WIDTH, 0
    for s, step in enumerate(steps):
        if registers[step.out].transient:
            kept = 0
            for i in range(count):
                if last[steps[live[i]].out] >= s:
                    live[kept], kept = live[i], kept + 1
            place, at = shared, 0
            while at < kept and registers[steps[live[at]].out].address - place < step.size:
                place = registers[steps[live[at]].out].address + steps[live[at]].size
                place, at = place + -place % WIDTH, at + 1
            for i in range(kept, at, -1):
                live[i] = live[i - 1]
            live[at], count, registers[step.out].address = s, kept + 1, place
            end = max(end, place + step.size)
    return end
