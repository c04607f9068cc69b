"""Pruning a general program for one evidence pattern, and running what is left.

This is the pruning of Madsen and Jensen's section 4, done on bit masks, for paths that opt_einsum
has already found. An observed variable loses its axis. A barren table is unity, and so is any
product whose heads are all summed out. A factor with no axes left is a constant, which only the
total needs. A step with nothing to do is an alias, and one that no output reads is dead.

The pruned program's registers are the tables, then `one`, and then as many more as it needs.
"""

from __future__ import annotations

import math
from typing import Any

from lazy_einsum.run.kernels import encoding as enc
from lazy_einsum.run.kernels.encoding import DERIVATIVES, FAMILIES, JOINT, MAXIMUM, OBSERVED
from lazy_einsum.run.kernels.jit import doubles, entries, exported, inner
from lazy_einsum.run.kernels.linking import allocate, link, write_offsets
from lazy_einsum.run.kernels.loop import advance, trace_maximum
from lazy_einsum.run.kernels.steps import first_term, tables_of

_ENDLESS = 1 << 62
_QUICK = 128  # multiply-adds, up to which the best loops would not repay choosing them
_PRUNED_FOR_EACH_LINKED = 8  # steps, in the same time


@exported
def run_pruned(
    flat: enc.Doubles, weights: enc.Doubles, request: enc.Ints, columns: int, budget: int,
    first: int, totals: enc.Doubles, counted: enc.Doubles, observed: enc.Ints, codes: enc.IntRows,
    general: enc.Symbolic, outputs: enc.Ints, variables: enc.Variables, order: enc.Ints,
    axes: enc.LongRows, logarithmic: bool, keeping: int, small: int, state: enc.Pruned,
    aliases: enc.Ints, symbols: enc.LongRows, steps: enc.Steps, reads: enc.Reads,
    registers: enc.Registers, shapes: enc.IntRows, strides: enc.IntRows, room: enc.Axes,
    moves: enc.Moves, likelihoods: enc.Weighings, states: enc.Longs, used: enc.Longs,
    position: enc.Longs, blas: enc.Longs, tables: enc.Ints, memory: enc.Doubles,
) -> int:  # fmt: skip
    """Answer `request` for each row from `first` on. Returns the row that needs more room, if any.

    `codes[i, row]` is the finding on `observed[i]`. A row's answer goes to its part of `flat`, or
    is added to all of it so many times as `counted` says. Its total is `PAUSED` if it would take
    over `budget` multiply-adds.
    """
    now, count, kind = state[0], len(variables), request[enc.KIND]
    if not first:
        now.flops = now.ran = now.relinked = 0
    for row in range(first, len(totals)):
        if _enter(variables, states, observed[:columns], codes, row) or not now.linked:
            now.linked = False
            _find_relevant(variables, order, axes, request, now.width)
            _enter_tables(
                variables, axes, kind, now, aliases, symbols, steps, shapes, strides, moves,
                likelihoods,
            )  # fmt: skip
            _prune_steps(general, kind, count, now, aliases, symbols, steps)
            _list_reads(general, outputs, variables, request, now, aliases, symbols, steps, reads)
            code, read = steps[: now.steps], reads[: now.reads]
            used[0], used[1], used[2], masks = 2, 1, 0, symbols[0]
            link(
                code, reads[:0], masks, shapes, strides, logarithmic, blas, room, budget, _QUICK,
                tables, used,
            )  # fmt: skip
            if used[2] > budget:
                totals[row] = enc.PAUSED
                continue
            length = _link_reads(variables, request, read, masks, strides, room, tables, used)
            start = _place_inputs(variables, now, registers, likelihoods, symbols, used[1] + length)
            now.entries = allocate(code, read, registers, keeping, small, start, symbols[1:])
            for step in code:
                registers[step.out].address = now.memory + 8 * registers[step.out].address
            if now.entries + enc.WIDTH > len(memory) or used[0] > len(tables):
                return row
            now.linked = True
            now.relinked += now.steps + (len(general) + count) // _PRUNED_FOR_EACH_LINKED
        now.flops, now.ran = now.flops + used[2], now.ran + now.steps
        # The outputs are first written end to end, as an ordinary program's are.
        compact, live = memory[enc.WIDTH + used[1] :], registers[: now.registers + 2]
        code, chosen = steps[: now.steps], symbols[2, : now.registers]
        total = totals[row] = advance(
            compact, weights, code, reads[: now.reads], tables, live,
            likelihoods[: now.likelihoods], position, request[enc.OUTPUTS], moves[: now.moves],
            states, logarithmic, request[enc.LOGARITHMS] > 0, _ENDLESS,
        )  # fmt: skip
        if kind == MAXIMUM:
            chosen[:] = 0
            trace_maximum(code, tables, live, chosen)
            for v in range(count):  # A table's own axis is its last.
                known = variables[v].finding >= OBSERVED
                flat[v] = states[v] if known else chosen[v] % variables[v].size
        elif kind == enc.SAMPLE and total > -math.inf:
            scratch = aliases, chosen
            _draw_cases(flat, code, tables, live, variables, states, order, axes, *scratch)
        elif total > -math.inf or request[enc.LOGARITHMS]:
            to = entries(flat) + (0 if len(counted) else row * request[enc.LENGTH])
            times = counted[row] if len(counted) else 1.0
            _lay_out(variables, states, request, reads, tables, entries(compact), to, times)
    return len(totals)


@inner
def _enter(variables: Any, states: Any, observed: Any, codes: Any, row: int) -> bool:
    """Write down a row's findings. Returns whether its pattern differs from the one before."""
    given = 0
    for i in range(len(observed)):
        v, code = observed[i], codes[i, row]
        variable, states[v] = variables[v], max(code, enc.SET_TO - code, 0)
        unforced = OBSERVED if code >= 0 else -1 - code
        variable.coming = enc.FORCED if code <= enc.SET_TO else unforced
        variable.given, given = given, given + variable.size * (code == enc.LIKELIHOOD)
    changed = False
    for v in range(len(variables)):
        variable = variables[v]
        changed |= variable.finding != variable.coming
        variable.finding, variable.coming = variable.coming, enc.NONE
    return changed


@inner
def _find_relevant(variables: Any, order: Any, axes: Any, request: Any, width: int) -> None:
    """Mark the tables that are not barren, and give each variable its label, if it keeps one."""
    kind, at = request[enc.KIND], enc.SCOPES
    for v in range(len(variables)):
        variable = variables[v]
        given = variable.potential or variable.finding != enc.NONE
        variable.relevant = kind == MAXIMUM or (given and kind != DERIVATIVES)
        variable.label = variable.usual if variable.finding < OBSERVED else -1
    while at < len(request):
        key, size = request[at], request[at + 1]
        if kind == JOINT:  # Each variable gets a label of its own, which no step sums out.
            for i in range(size):
                variable = variables[request[at + 2 + i]]
                variable.label = width + i if variable.label >= 0 else -1
                variable.relevant = True
        elif not request[enc.INFORMED]:
            variables[key].relevant = True
        at += 2 + size
    for v in order:  # children first
        variable = variables[v]
        variable.relevant &= variable.finding != enc.FORCED
        if variable.relevant and kind != DERIVATIVES:
            for i in range(variable.first, variable.end):
                variables[axes[i, 2]].relevant = True


@inner
def _enter_tables(
    variables: Any, axes: Any, kind: int, now: Any, aliases: Any, symbols: Any, steps: Any,
    shapes: Any, strides: Any, moves: Any, likelihoods: Any,
) -> None:  # fmt: skip
    """Take the relevant tables, less their observed axes, and times their likelihoods."""
    masks, heads, constants, one, cut = symbols[0], symbols[1], symbols[3], len(variables), 0
    now.steps = now.constants = now.likelihoods = masks[one] = heads[one] = aliases[-1] = 0
    now.registers = one + 1
    for v in range(one):
        variable, mask, aliases[v] = variables[v], 0, 0
        if not variable.relevant:
            continue
        for i in range(variable.first, variable.end):  # A label of -1 finds a spare column.
            label, move = variables[axes[i, 2]].label, moves[cut]
            move.register, move.cell, move.stride, move.offset = v, axes[i, 2], axes[i, 3], 0
            shapes[v, label], strides[v, label] = axes[i, 1], axes[i, 3]
            cut, mask = cut + (label < 0), mask | (label >= 0) << (label & 63)
        own, register = (variable.label >= 0) << (variable.label & 63), v
        masks[v], heads[v] = mask, own * (kind != MAXIMUM)
        if variable.finding == enc.SOFT:
            weights = variable.likelihood = now.registers
            shapes[weights, variable.label], strides[weights, variable.label] = variable.size, 1
            masks[weights], now.registers = own, weights + 1
            row, now.likelihoods = likelihoods[now.likelihoods], now.likelihoods + 1
            row.register, row.size, row.cell = weights, variable.size, variable.given
            register = _multiply(now, steps, symbols, v, weights)
        constant = (mask == 0) & (kind != DERIVATIVES)
        constants[now.constants], now.constants = register, now.constants + constant
        aliases[v] = (register - one) * (not constant)
    now.moves = cut


@inner
def _prune_steps(
    general: Any, kind: int, one: int, now: Any, aliases: Any, symbols: Any, steps: Any
) -> None:
    """Write down the general steps that still have something to do.

    An alias counts from `one`, so unity is zero. The processor could not predict what each step
    comes to, so conditions are multiplied in, and a step is written whether or not it is counted.
    """
    alias, masks, heads = entries(aliases), entries(symbols[0]) + one, entries(symbols[1]) + one
    constants, found, traced = entries(symbols[3]), now.constants, kind in (MAXIMUM, enc.SAMPLE)
    count, out, kept, exact = now.steps, now.registers - one, -1 << now.width, kind == DERIVATIVES
    for s in range(len(general)):
        step = general[s]
        x, y = alias[step.x], alias[step.y]
        keep = step.scope | kept * (s < len(general) - 1)
        x *= (heads[x] == 0) | (heads[x] & (keep | masks[y]) != 0)  # or else barren
        y *= (heads[y] == 0) | (heads[y] & (keep | masks[x]) != 0)
        x, y = x + y * (x == 0), y * (x != 0)
        both = (heads[x] | heads[y]) * ((heads[x] != 0) & ((heads[y] != 0) | (y == 0)))
        some = (both == 0) | (both & keep != 0)  # or else unity
        works = some & ((y != 0) | (masks[x] & ~keep != 0))
        scope = (masks[x] | masks[y]) & keep
        # Only derivatives are not normalised afterwards, and so must keep their constants.
        constant = works & (scope == 0) & (not exact)
        written = steps[count]
        written.out, written.x, written.y = one + out, one + x, one + y
        written.scope, written.maximise, written.origin = scope, traced, s
        masks[out], heads[out], constants[found] = scope, both & keep, one + out
        alias[step.out] = (x + (out - x) * works) * (some & (not constant))
        counts = works & (step.collects | (not constant))
        count, out, found = count + counts, out + counts, found + (constant & step.collects)
    constants[found] = one + alias[general[-1].out]
    now.steps, now.registers, now.constants = count, one + out, found + 1


@inner
def _list_reads(
    general: Any, outputs: Any, variables: Any, request: Any, now: Any, aliases: Any, symbols: Any,
    steps: Any, reads: Any,
) -> None:  # fmt: skip
    """List the outputs and the constants, and drop the steps that none of them needs."""
    kind, one, at, count = request[enc.KIND], len(variables), enc.SCOPES, 0
    while at < len(request):
        variable = variables[request[at]]
        register = one + aliases[general[-1].x if kind == JOINT else outputs[request[at]]]
        if kind >= FAMILIES and not variable.relevant:
            register = one
        elif kind == DERIVATIVES and variable.finding == enc.SOFT and variable.label >= 0:
            register = _multiply(now, steps, symbols, register, variable.likelihood)
        reads[count].register, count, at = register, count + 1, at + 2 + request[at + 1]
    for i in range(now.constants):
        reads[count + i].register = symbols[3, i]
    now.reads, live, count = count + now.constants, entries(symbols[2]), 0
    symbols[2, : now.registers] = 0
    for i in range(now.reads):
        live[reads[i].register] = 1
    for s in range(now.steps - 1, -1, -1):
        live[steps[s].x] |= live[steps[s].out]
        live[steps[s].y] |= live[steps[s].out]
    for s in range(now.steps):
        steps[count], count = steps[s], count + live[steps[s].out]
    now.steps = count


@inner
def _multiply(now: Any, steps: Any, symbols: Any, x: int, y: int) -> int:
    """Add a step that sums nothing out, and return the register of its result."""
    step, out, scope = steps[now.steps], now.registers, symbols[0, x] | symbols[0, y]
    step.out, step.x, step.y, step.scope, step.maximise = out, x, y, scope, False
    symbols[0, out], symbols[1, out] = scope, 0
    now.steps, now.registers = now.steps + 1, out + 1
    return int(out)


@inner
def _link_reads(
    variables: Any, request: Any, reads: Any, masks: Any, strides: Any, room: Any, tables: Any,
    used: Any,
) -> int:  # fmt: skip
    """Pair each output's entries with their places in its scope. Returns how many there are."""
    at, length = enc.SCOPES, 0
    for read in reads:
        read.tables, read.size = 0, 1  # The first pair of offsets is always two zeros.
        if at < len(request):
            count, stride = 0, 1
            for i in range(at + 1 + request[at + 1], at + 1, -1):
                variable = variables[request[i]]
                label = variable.label
                if label >= 0:
                    axis, held = room[count], masks[read.register] >> label & 1
                    axis.states, axis.group, axis.y = variable.size, enc.LANES, stride
                    axis.x, count = strides[read.register, label] * held, count + 1
                stride *= variable.size
            if count and (request[enc.KIND] < FAMILIES or variables[request[at]].relevant):
                read.tables = used[0]
                read.size = write_offsets(room[:count], enc.LANES, tables, used)
            at, length = at + 2 + request[at + 1], length + read.size
    return length


@inner
def _place_inputs(
    variables: Any, now: Any, registers: Any, likelihoods: Any, symbols: Any, reserved: int
) -> int:
    """Give an address to each register that no step writes. Returns the entries that they take.

    Memory starts with `one`, and then with the entries `reserved` for scratch and for the outputs.
    """
    one, base = len(variables), now.memory
    for r in range(now.registers):
        register = registers[r]
        register.stale, register.transient, register.shift = True, False, 0.0
        symbols[1, r] = symbols[2, r] = 0
    for v in range(one):
        registers[v].address, registers[v].least = variables[v].address, variables[v].least
    registers[one].address, registers[one].least = base, 1.0
    registers[now.registers].address, start = base + 8 * enc.WIDTH, enc.WIDTH + reserved
    for likelihood in likelihoods[: now.likelihoods]:
        registers[likelihood.register].address, start = base + 8 * start, start + likelihood.size
    return int(start)


@inner
def _lay_out(
    variables: Any, states: Any, request: Any, reads: Any, tables: Any, values: Any, flat: Any,
    times: float,
) -> None:  # fmt: skip
    """Add each output to its scope's table, at the states that are observed."""
    at = enc.SCOPES
    for read in reads[: request[enc.OUTPUTS]]:
        start, size = 0, 1
        for i in range(at + 2, at + 2 + request[at + 1]):
            variable = variables[request[i]]
            start = start * variable.size + states[request[i]] * (variable.finding >= OBSERVED)
            size *= variable.size
        if request[enc.KIND] < FAMILIES or variables[request[at]].relevant:
            to, places = flat + start, entries(tables) + read.tables
            for j in range(read.size):
                before = 0.0 if request[enc.LOGARITHMS] else to[places[2 * j + 1]]
                to[places[2 * j + 1]] = before + times * values[j]
        at, flat, values = at + 2 + request[at + 1], flat + size, values + read.size


@inner
def _draw_cases(
    numbers: Any, steps: Any, tables: Any, registers: Any, variables: Any, states: Any, order: Any,
    axes: Any, rows: Any, chosen: Any,
) -> None:  # fmt: skip
    """Replace uniform `numbers` by states. They have a row for each variable, parents first.

    A step draws all that it sums out by one number, that of the last of those variables. Then each
    barren variable is drawn given its parents. These are the choices of `tracing.trace_samples`.
    `rows` and `chosen` are scratch memory.
    """
    cases = len(numbers) // len(variables)
    for v in range(len(variables)):
        if variables[v].relevant and variables[v].label >= 0:
            rows[variables[v].summed_at] = variables[v].row
    for case in range(cases):
        chosen[: len(registers) - 2] = 0
        for step in steps[::-1]:
            _, passes, _, _, terms = tables_of(step, entries(tables))
            x, y = doubles(registers[step.x].address), doubles(registers[step.y].address)
            x0, y0 = first_term(step, entries(tables), chosen[step.out])
            chosen[step.x], chosen[step.y] = x0, y0
            if step.passes * step.terms > 1:
                total = doubles(registers[step.out].address)[chosen[step.out]]
                left = total * numbers[rows[step.origin] * cases + case]
                for p in range(step.passes):
                    xp, yp = x0 + passes[2 * p], y0 + passes[2 * p + 1]
                    for k in range(step.terms):
                        i, j = xp + terms[2 * k], yp + terms[2 * k + 1]
                        if left >= 0 and x[i] * y[j] > 0:
                            chosen[step.x], chosen[step.y], left = i, j, left - x[i] * y[j]
        for v in order[::-1]:
            variable, state = variables[v], 0
            if variable.finding >= OBSERVED:
                state = states[v]
            elif variable.relevant:
                state = chosen[v] % variable.size  # A table's own axis is its last.
            elif variable.size > 1:
                weights, left = doubles(variable.address), numbers[variable.row * cases + case]
                for i in range(variable.first + 1, variable.end):
                    parent = int(numbers[variables[axes[i, 2]].row * cases + case])
                    weights = weights + parent * axes[i, 3]
                for s in range(variable.size):
                    if left >= 0 and weights[s] > 0:
                        state, left = s, left - weights[s]
            numbers[variable.row * cases + case] = state
