"""How a linked program is written down.

Every step is `out = Σ x * y`, with the axes of its operands in five groups:

    for each of `blocks`:             any kept axes
        for each of `passes`:         any summed axes; all passes but the first add to `out`
            for each of `rows`:       the kept axes that only y has
                for each of `lanes`:  kept axes of x
                    sum over `terms`

`out` is laid out by blocks, rows and lanes. Each group is a table of pairs, the offsets in x and in
y, so no operand is ever transposed and any layout will do. A step's tables follow one another.
"""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np

BLOCKS, PASSES, ROWS, LANES, TERMS = range(5)

# How the two inner loops are run.
SCALAR = 0  # lanes lie anywhere
BROADCAST = 1  # lanes are contiguous in x, and y does not depend on them
PACKED = 2  # likewise, once x has been copied to scratch memory
PAIRED = 3  # lanes are contiguous in both
DOTTED = 4  # terms are contiguous in both
BLAS = 5  # left to NumPy's matmul
LOGARITHMIC = 6  # This and the next are on logarithms.
MAXIMA = 7  # lanes are as for `BROADCAST` or `PAIRED`, and nothing is summed

# The results that a workspace keeps for its next run: only the small ones; also those that never
# change; also those that end an expression or are read twice; or all.
KEEP_SMALL, KEEP_FIXED, KEEP_MESSAGES, KEEP_ALL = range(4)

# Scopes are 64-bit integers and offsets 32-bit ones. Programs beyond that are left to NumPy.
MOST_LABELS, MOST_ENTRIES = 62, 2**31 - 1
NO_BLAS = MOST_ENTRIES, 0  # in place of `Costs.blas`, for a loop that never pauses for Python
CASES = 32  # that a batch runs side by side
WIDTH = 8  # the numbers in a vector
LONG_SUM = 8  # From so many terms on, a scalar step runs four sums at once.

# Compiled code cannot raise, so `advance` gives these in place of a log-total: when it gives Python
# a turn, and when a mass is under `TRUSTED`.
PAUSED, OUT_OF_RANGE = math.inf, math.nan
TOO_WIDE = -1  # the step that it pauses at, if a result's entries are too far apart to be rescaled

# The words of a request: these five, and from `SCOPES` on each output's key, its number of
# variables, and those. Its kind is a place among `KINDS`.
KIND, LOGARITHMS, INFORMED, OUTPUTS, LENGTH, SCOPES = range(6)
KINDS = "marginals", "joint", "maximum", "sample", "families", "derivatives"
MARGINALS, JOINT, MAXIMUM, SAMPLE, FAMILIES, DERIVATIVES = range(6)
# A finding's code is its state, -1 for none, `LIKELIHOOD`, or `SET_TO` less a state that is forced.
LIKELIHOOD, SET_TO = -2, -3
NONE, SOFT, OBSERVED, FORCED = range(4)  # what a pattern says of a variable

BLANK = -2  # the cell of a sequence that has no finding
# A family's posterior that is this close to its parents' times its table only echoes the table.
ECHO = 1e-9


def _record(**fields: str) -> np.dtype[np.void]:
    """From the names of the fields of each type."""
    return np.dtype([(n, kind) for kind in fields for n in fields[kind].split()], align=True)


# The first five counts are those of its groups. A `short` step has one block and pass, and a loop
# that needs no call. A `padded` result has a spare vector after it, since a whole one can be read
# back sooner than a part. A pruned step has a general one as its `origin`.
STEP = _record(
    int64="scope",
    int32="blocks passes rows lanes terms kind tables size origin",
    uint32="out x y",
    bool="maximise final rescaled short padded",
)
# An output or constant. One that is all mass on a state has no register, but the state's `slot`.
READ = _record(int32="register slot size tables per_case")
# Two more rows follow a program's registers: scratch memory, and the one that `ALONE` finds.
# No entry is between zero and `least`. That is zero itself once something may have underflowed.
REGISTER = _record(int64="address", float64="shift least", bool="stale transient")
# An axis of the step that is being linked, with its strides in both operands.
AXIS = _record(int64="label states x y group order")
# A step of a general program. It `collects` if its result is a factor of the total.
SYMBOLIC = _record(int64="scope", int32="out x y", bool="collects")
# A variable and its table, whose axes are the rows from `first` to before `end`. It has its `usual`
# label in the general program. Its `likelihood`, if any, is that register and is `given` there.
# For sampling, it has a `row` of numbers, and is `summed_at` a general step.
VARIABLE = _record(
    int64="address",
    float64="least",
    int32="size usual label first end likelihood given row summed_at",
    int8="finding coming",
    bool="potential relevant",
)
# The pruned program in a workspace: where its memory is, and how much it has of each thing. The
# last three count the work of one call: multiply-adds, and the steps that were run and linked.
PRUNED = _record(
    int64="linked memory entries width steps reads registers moves likelihoods constants "
    "flops ran relinked"
)
# A table moves by `stride` for each state in a `cell`, and in a sweep by `forced` if that is set by
# force. It is at `offset` now. A likelihood is written from its cell, or the weights from there on.
MOVE = _record(uint64="register", int64="cell stride forced offset")
WEIGHING = _record(uint64="register", int64="cell size")
# An `Output` of a sweep, whose variable has so many `states`, and its finding in `cell`. Its
# entries are read in `order` into the memory at `copy`, unless that is 0, and their sum is `mass`.
# `order` is a place among the tables of offsets. After that order comes where each count goes.
OUTPUT = _record(uint64="register variable", int64="size states cell to order copy", float64="mass")

# The arrays that Python can pass to a kernel, by their entries and their count of axes.
Steps = Annotated[Any, STEP, 1]
Reads = Annotated[Any, READ, 1]
Registers = Annotated[Any, REGISTER, 1]
Axes = Annotated[Any, AXIS, 1]
Symbolic = Annotated[Any, SYMBOLIC, 1]
Variables = Annotated[Any, VARIABLE, 1]
Pruned = Annotated[Any, PRUNED, 1]
Moves = Annotated[Any, MOVE, 1]
Weighings = Annotated[Any, WEIGHING, 1]
Outputs = Annotated[Any, OUTPUT, 1]
Ints = Annotated[Any, np.dtype(np.int32), 1]
IntRows = Annotated[Any, np.dtype(np.int32), 2]
Longs = Annotated[Any, np.dtype(np.int64), 1]
LongRows = Annotated[Any, np.dtype(np.int64), 2]
Doubles = Annotated[Any, np.dtype(np.float64), 1]
DoubleRows = Annotated[Any, np.dtype(np.float64), 2]
