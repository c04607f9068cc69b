"""Twins, pickles and cleared caches."""

import pytest
from hypothesis.stateful import precondition, rule

import lazy_einsum as le
from tests.sequences import questions, strategies
from tests.sequences.machine import Machine
from tests.sequences.strategies import Numbers, pick, seeds, some


class Rules(Machine):
    @rule(seed=seeds)
    def forget(self, seed):
        subject, random = self.choose(seed)
        if random.random() < 0.5:
            subject.repickle()
        else:
            subject.call("cache_clear")
        assert not any(subject.engine.cache_info())

    @precondition(Machine.is_bayesian)
    @rule(seed=seeds)
    def replace_tables(self, seed):
        """Tables gain or lose zeros, and both engines are asked the same before and after."""
        subject, random = self.choose(seed)
        oracle, nodes = subject.oracle, []
        for v in some(random, oracle.names, 1, 3):
            old = subject.net[v]
            numbers = Numbers(pick(random, [0, 0.5, 1]), pick(random, [0, 0, 0.4]))
            gate = isinstance(old, le.NoisyMax) != (random.random() < 0.1)
            nodes.append(strategies.node(random, v, old.parents, oracle.states, numbers, gate))
        evidence = strategies.evidence(random, oracle)
        # The zeros of an observed table decide whether it can be left out.
        evidence.update({n.name: pick(random, n.states) for n in nodes if random.random() < 0.6})
        before, *others = some(random, questions.askable(subject), 4, 4)
        before(subject, self.again(seed), evidence)
        twin = self.add_twin(subject, nodes)
        for question in before, *others:
            question(twin, self.again(seed), evidence)
        others[0](subject, self.again(seed), evidence)

    @precondition(Machine.is_bayesian)
    @rule(seed=seeds)
    def replace_parents(self, seed):
        subject, random = self.choose(seed)
        oracle, name = subject.oracle, pick(random, subject.oracle.names)
        # Parents that come earlier in the alphabet make no cycle.
        parents = some(random, [v for v in oracle.names if v < name], 0, 3)
        numbers = strategies.numbers(random)
        node = strategies.node(random, name, parents, oracle.states, numbers, random.random() < 0.3)
        if subject.tree and not any({name, *parents} <= set(c) for c in subject.tree[0]):
            with pytest.raises(le.ModelError):
                subject.engine.replace(node)
        else:
            twin = self.add_twin(subject, [node])
            questions.query(twin, random, strategies.evidence(random, oracle))
