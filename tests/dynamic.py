"""Random dynamic networks, and what a filter must say of them."""

import numpy as np
import pytest
from hypothesis import strategies as st

import lazy_einsum as le
from tests.costs import COST_MODELS, mixed
from tests.sequences.strategies import KINDS, finding, pick

# The cost models that change how a step is run. A step is never shared among several trees.
ROUTES = {
    **{name: COST_MODELS[name] for name in ("default", "general", "large steps", "tiny caches")},
    "matrices, shared memory": mixed(["matrices", "shared memory"]),
    "no tree of its own": COST_MODELS["default"]._replace(wide_clique=1),
}


def random_dynamic(seed):
    """Up to three changing variables of order up to three, up to two static ones, and gates."""
    random = np.random.default_rng(seed)
    static = [f"s{i}" for i in range(random.integers(3))]
    changing = [f"x{i}" for i in range(random.integers(1, 4))]
    names = static + changing
    sizes = {name: int(random.choice([1, 2, 2, 2, 2, 3])) for name in names}

    def rows(*shape):
        table = random.random(shape) + 0.05
        if random.random() < 0.3:
            table *= (random.random(shape) < 0.6) | (table == table.max(axis=-1, keepdims=True))
        return table / table.sum(axis=-1, keepdims=True)

    def node(name, reach):
        earlier = [f"{other}[t-{lag}]" for other in changing for lag in range(1, reach + 1)]
        parents = [other for other in names[: names.index(name)] if random.random() < 0.4]
        if reach:
            parents += {*random.choice(earlier, 1), random.choice(earlier[reach - 1 :: reach])}
        parents = random.permutation(sorted(parents)).tolist()
        shape = [sizes[parent.partition("[")[0]] for parent in parents]
        states = list("abc"[: sizes[name]])
        if parents and random.random() < 0.25:
            effects = [rows(size, len(states)) for size in shape]
            leak, descending = rows(len(states)), random.random() < 0.5
            return le.NoisyMax(name, states, parents, effects, leak, descending=descending)
        return le.Node(name, states, rows(*shape, len(states)), parents)

    nodes = [node(name, 0) for name in names]
    for name in changing:
        nodes += [node(name, lag) for lag in (1, 2, 3) if random.random() < 0.7 / lag]
    return le.DynamicNetwork(nodes, static=static)


def dynamic_networks():
    return st.integers(0, 2**32).map(random_dynamic)


def random_findings(random, dynamic, truth):
    """A step's findings. A static variable has at most one in all, as when it is unrolled."""
    found = {}
    for name, node in {node.name: node for node in dynamic.nodes}.items():
        kind = pick(random, [*KINDS, "state", "none"])
        if name in dynamic.static and (name in truth.evidence or random.random() < 0.6):
            continue
        if name in dynamic.static and kind == "do" and truth.time and not node.table.all():
            continue
        if kind != "none":
            found[name] = finding(random, node.states, kind)
    return found


class Unrolled:
    """Answers as a filter should, by unrolling the network afresh for each step."""

    def __init__(self, dynamic):
        self.dynamic, self.time, self.evidence, self.log_probability = dynamic, 0, {}, 0.0

    def check_step(self, ours, findings):
        evidence = self.evidence | {self._at(n, self.time): f for n, f in findings.items()}
        engine = le.Engine(self.dynamic.unroll(self.time + 1), backend="numpy")
        if (log_probability := engine.log_probability(evidence)) == -np.inf:
            with pytest.raises(le.ImpossibleEvidenceError):
                ours.step(findings)
        else:
            self._compare(ours.step(findings), engine.query(None, evidence), self.time)
            self.time, self.evidence, self.log_probability = (
                self.time + 1,
                evidence,
                log_probability,
            )
        assert ours.log_probability == pytest.approx(self.log_probability, rel=1e-11, abs=1e-11)

    def check_prediction(self, ours, steps):
        engine = le.Engine(self.dynamic.unroll(self.time + steps), backend="numpy")
        self._compare(ours.predict(steps), engine.query(None, self.evidence), self.time + steps - 1)

    def _at(self, name, time):
        return name if name in self.dynamic.static else f"{name}[{time}]"

    def _compare(self, found, expected, time):
        assert list(found) == list({node.name: None for node in self.dynamic.nodes})
        for name, distribution in found.items():
            np.testing.assert_allclose(distribution, expected[self._at(name, time)], atol=1e-11)
