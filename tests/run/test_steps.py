"""Every kind of compiled loop, on tables that lie in any order, beside NumPy's broadcasting."""

import numpy as np
import pytest

import lazy_einsum as le
from lazy_einsum.model.findings import NO_FINDINGS, Pattern
from lazy_einsum.model.indexed import Lowered, index
from lazy_einsum.planning.costs import DEFAULT
from lazy_einsum.planning.program import Labelling, Operation, Program, Sizes
from lazy_einsum.run.executors.numba import LinkedProgram
from lazy_einsum.run.kernels import encoding as enc


def one_step(random, numbers, maximise):
    """Check a random contraction of two tables. Returns its linked step."""
    sizes = random.choice([2, 3, 4, 5, 8, 9, 11, 35], random.integers(1, 5)).tolist()
    count, tables, full, masks = len(sizes), [], np.ones([1] * len(sizes)), []
    for name in "xy":
        axes = random.permutation(count)[: random.integers(1, count + 1)].tolist()
        table = random.random([sizes[v] for v in axes])
        tables.append(Lowered(name, ("",), tuple(axes), table))
        shape = [size if v in axes else 1 for v, size in enumerate(sizes)]
        full = full * table.transpose(np.argsort(axes)).reshape(shape)
        masks.append(sum(1 << v for v in axes))
    scope = int(random.integers(2**count)) & (masks[0] | masks[1])
    summed = tuple(v for v in range(count) if not scope >> v & 1)
    expected = (full.max if maximise else full.sum)(axis=summed).ravel()
    roots = [Lowered(str(v), ("",) * size, (), np.ones(size)) for v, size in enumerate(sizes)]
    network, arrays = index([*roots, *tables], count)
    operation = Operation(*masks, scope, expected.size, 0, full.size, maximise, Sizes(sizes))
    steps, labelling = [(count + 2, count, count + 1, operation)], [*range(count), -1, -1]
    given = network, Labelling(labelling, count), Pattern(), count + 3, steps, full.size
    program = Program(*given, [], (), [count + 2], log_outputs=True, traced=maximise)
    linked = LinkedProgram(program, numbers, False, 2**30, DEFAULT)
    np.testing.assert_allclose(np.exp(linked.run(arrays, NO_FINDINGS)[0]), expected, 1e-12)
    return linked.steps[0]


@pytest.mark.parametrize(
    ("numbers", "maximise", "kinds"),
    [
        ("plain", False, [enc.SCALAR, enc.BROADCAST, enc.PACKED, enc.PAIRED, enc.DOTTED]),
        ("logarithmic", False, [enc.LOGARITHMIC, enc.MAXIMA]),
        ("logarithmic", True, [enc.LOGARITHMIC, enc.MAXIMA]),
    ],
)
def test_every_kind_of_loop(numbers, maximise, kinds):
    pytest.importorskip("numba")
    le.Engine(le.example("asia"), backend="numba")
    random = np.random.default_rng(0)
    steps = np.array([one_step(random, numbers, maximise) for _ in range(1200)])
    assert set(steps["kind"][~steps["short"]]) == set(kinds)
    assert set(steps["kind"][steps["short"]]) == set(kinds) - {enc.PACKED}
    # Sums that are long, and that go on over several passes.
    long = steps[(steps["terms"] >= enc.LONG_SUM) & (steps["passes"] > 1)]
    assert set(long["kind"]) >= {kinds[0], kinds[-1]} - (set() if maximise else {enc.MAXIMA})
