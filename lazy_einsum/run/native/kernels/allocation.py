"""Giving each result its place in a workspace."""

from __future__ import annotations

from lazy_einsum.run.native.kernels import encoding as enc
from lazy_einsum.run.native.kernels.encoding import WIDTH
from lazy_einsum.run.native.kernels.intrinsics import exported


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
