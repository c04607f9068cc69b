"""Random models, options and findings.

Hypothesis chooses the rules, and seeds a generator that fills in the rest. Its own draws would take
longer than the engine takes to answer, and favour the smallest models and the first options.
"""

import math
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

import lazy_einsum as le

# The most joint states that a model may have.
LARGEST = 6000
TINY = [1e-12, 1e-30, 1e-60, 1e-120, 1e-160, 1e-200]
KINDS = ["state", "set", "likelihood", "do", "none"]
# The parents' sizes of gates that have three states and are too large to be multiplied out.
WIDE = [(4, 4, 3, 2), (3, 3, 3, 2, 2), (3, 2, 2, 2, 2, 2), (4, 4, 1, 3, 2)]

seeds = st.integers(0, 2**32 - 1)


class Numbers(NamedTuple):
    """The chance that an entry is zero, that it is tiny, and that a table is made for ties."""

    zeros: float = 0.0
    tiny: float = 0.0
    ties: float = 0.0


def numbers(random):
    return Numbers(*(pick(random, [0.0, *odds]) for odds in ([0.1, 0.3], [0.1, 0.4], [0.2, 1.0])))


def pick(random, choices):
    return choices[random.integers(len(choices))]


def some(random, choices, least=1, most=None):
    """Distinct choices, in a random order."""
    most = len(choices) if most is None else min(most, len(choices))
    count = random.integers(min(least, most), most + 1)
    return [choices[i] for i in random.permutation(len(choices))[:count]]


def weights(random, shape, numbers):
    """An array with an entry of ordinary size in each row."""
    tied = random.random() < numbers.ties
    plain = random.choice([1.0, 1.0, 2.0], shape) if tied else random.uniform(0.05, 1, shape)
    table = np.where(random.random(shape) < numbers.tiny, plain * random.choice(TINY, shape), plain)
    table = np.where(random.random(shape) < numbers.zeros, 0.0, table)
    kept = random.integers(shape[-1], size=(*shape[:-1], 1)) == np.arange(shape[-1])
    return np.where(kept, plain, table)


def distributions(random, shape, numbers):
    table = weights(random, shape, numbers)
    return table / table.sum(-1, keepdims=True)


def node(random, name, parents, states, numbers, gate=False):
    """`states` holds those of every variable."""
    own, counts = states[name], [len(states[parent]) for parent in parents]
    if not (gate and parents):
        return le.Node(name, own, distributions(random, (*counts, len(own)), numbers), parents)
    effects = [distributions(random, (count, len(own)), numbers) for count in counts]
    leak = distributions(random, (len(own),), numbers) if random.random() < 0.7 else None
    return le.NoisyMax(name, own, parents, effects, leak, descending=bool(random.integers(2)))


def variables(random, count, first=()):
    """The states of `count` variables, after some of the sizes `first`. Names give their order."""
    sizes = list(first)
    for _ in range(count):
        size = pick(random, [2, 2, 2, 2, 3, 3, 4, 1])
        if math.prod(sizes) * size <= LARGEST:
            sizes.append(size)
    return {chr(ord("a") + v): [f"s{i}" for i in range(size)] for v, size in enumerate(sizes)}


def bayesian(random, count, numbers, gates=0.0, wide=()):
    states = variables(random, count // 2, (*wide, 3)) if wide else variables(random, count)
    names, nodes, most = list(states), [], pick(random, [1, 2, 2, 3])
    for v, name in enumerate(names):
        if wide and v == len(wide):
            parents, gate = some(random, names[:v], v), True
        else:
            parents = some(random, names[:v], int(random.random() < 0.8), most)
            gate = random.random() < gates
        nodes.append(node(random, name, parents, states, numbers, gate))
    return le.BayesianNetwork(some(random, nodes, len(nodes)))


def small_gates(random, count, numbers):
    return bayesian(random, count, numbers, gates=0.6)


def large_gate(random, count, numbers):
    return bayesian(random, count, numbers, gates=0.2, wide=pick(random, WIDE))


def markov(random, count, numbers):
    states, factors = variables(random, count), []
    for _ in range(random.integers(count // 2, count + 4)):
        scope = some(random, list(states), int(random.random() < 0.9), 3)
        shape = [len(states[v]) for v in scope]
        table = weights(random, (math.prod(shape),), numbers).reshape(shape)
        if numbers.tiny:
            scales = [1.0, 1e-100, 1e150]
            table = table * random.choice(scales, shape if random.random() < 0.3 else ())
        factors.append((scope, table))
    return le.MarkovNetwork(states, factors)


def model(random):
    kind = pick(random, [bayesian, bayesian, markov, small_gates, large_gate])
    return kind(random, int(random.integers(1, 11)), numbers(random))


def options(random):
    return {
        "backend": pick(random, ["numpy", "numba"] if find_spec("numba") else ["numpy"]),
        "optimize": pick(random, ["auto", "auto", "auto", "peeling", "greedy"]),
        "memory_limit": pick(random, [None, None, None, None, 20_000, 4000, 1500, 500]),
        "cache_size": pick(random, [256, 256, 256, 3, 1, 0]),
    }


def tree(random, oracle):
    """The cliques and edges that come of eliminating the variables in a random order."""
    order = some(random, oracle.names, len(oracle.names))
    cliques, edges = [{v} for v in order], []
    for scope in filter(None, oracle.scopes.values()):
        cliques[min(map(order.index, scope))].update(scope)
    for i, v in enumerate(order):
        if rest := cliques[i] - {v}:
            parent = min(map(order.index, rest))
            cliques[parent] |= rest
            edges.append((i, parent))
    return [sorted(clique) for clique in cliques], edges


def finding(random, states, kind):
    if kind == "state":
        return pick(random, states)
    if kind == "set":
        return set(some(random, states))
    if kind == "do":
        return le.do(pick(random, states))
    if kind == "none":
        return None
    likelihood = weights(random, (len(states),), Numbers(0.15, pick(random, [0, 0, 0.7]), 0.2))
    likelihood *= pick(random, [1.0, 1.0, 1.0, 30.0, 1e-90, 1e100])
    return dict(zip(states, likelihood.tolist(), strict=True))


def pattern(random, oracle, kinds=KINDS):
    """A kind of finding for some of the variables. Each pattern favours a few of the kinds."""
    kinds = [kinds[0], *some(random, kinds)]
    chosen = some(random, oracle.names, int(random.random() < 0.9), pick(random, [2, 4, None]))
    return {v: pick(random, kinds) for v in chosen}


def findings(random, oracle, pattern):
    """Evidence of that pattern. It is seldom impossible, which would leave little to check."""
    for _ in range(3):
        found = {v: finding(random, oracle.states[v], kind) for v, kind in pattern.items()}
        if random.random() < 0.2 or oracle.given(found).possible:
            break
    return found


def evidence(random, oracle, kinds=KINDS):
    return findings(random, oracle, pattern(random, oracle, kinds))


def targets(random, oracle):
    return None if random.random() < 0.4 else some(random, oracle.names, 1, 3)


def cases(random, oracle):
    """Rows in a few patterns or in many, with gaps, and with some rows repeated."""
    kinds = pick(random, [KINDS, KINDS[:3], KINDS[:1]])
    patterns = [pattern(random, oracle, kinds) for _ in range(pick(random, [1, 3, 12]))]
    count = pick(random, [1, 4, 12, 24])
    rows = [findings(random, oracle, pick(random, patterns)) for _ in range(count)]
    rows += [pick(random, rows) for _ in range(pick(random, [0, 3, 60]))]
    # A table must have a column that names a variable.
    return [{oracle.names[0]: None, **row} for row in some(random, rows, len(rows))]
