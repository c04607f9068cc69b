"""Cost models that force each of the engine's routes on networks small enough to enumerate."""

import math

from lazy_einsum.program.costs import DEFAULT, Rates

# Planning is so dear that a general program takes over after the first pattern, and keeps them all.
GENERAL = DEFAULT._replace(plan=1e3, general_clique=0.0)
# Running is so dear that every pattern gets its own program, in tables too.
SPECIALISED = DEFAULT._replace(plan=0.0, plan_step=0.0, plan_variable=0.0, general_clique=math.inf)
# No network has a tree of its own, and targets are shared among as many trees as can be.
SEVERAL_TREES = DEFAULT._replace(
    wide_clique=1, search=0.0, elimination=0.0, plan_step=0.0, sharing_ratio=0.0
)
# Every step counts as large: it is rescaled, and the compiled loop pauses after each block.
LARGE_STEPS = DEFAULT._replace(rescaling=0.0, turn=0)
# Rows go to several threads, a few at a time.
THREADED_ROWS = DEFAULT._replace(thread=1e-12, chunk=1e-6, cores=3)
# Slices always seem quicker, and go to several threads.
SLICED = SPECIALISED._replace(thread=1e-12, step_flop=1.0, slicing_gain=0.0, cores=3)
# Rows are never run side by side.
SINGLE_ROWS = DEFAULT._replace(batched=(Rates(1.0, 0.0, 0.0, 0.0),) * 2)
# Each cache holds one entry at a time.
TINY_CACHES = DEFAULT._replace(program_bytes=(1, 1), message_factors=-(10**6), evidence_names=1)

COST_MODELS = {
    "default": DEFAULT,
    "general": GENERAL,
    "specialised": SPECIALISED,
    "several trees": SEVERAL_TREES,
    "large steps": LARGE_STEPS,
    "threaded rows": THREADED_ROWS,
    "sliced": SLICED,
    "single rows": SINGLE_ROWS,
    "tiny caches": TINY_CACHES,
    "general, large steps": LARGE_STEPS._replace(plan=1e3, general_clique=0.0),
}
