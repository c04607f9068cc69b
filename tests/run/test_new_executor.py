"""An executor is one file, which nothing else has to name."""

import pytest

import lazy_einsum as le
from lazy_einsum.run import executors
from tests.enumeration import assert_agrees

SOURCE = """
import math

import numpy as np

from lazy_einsum.planning.program import labels_of
from lazy_einsum.run.executors import Executor, UnsupportedError


class Einsum(Executor):
    runs = 0

    def __init__(self, program, numbers, *rest):
        if numbers != "plain" or program.pattern.observed or program.log_outputs:
            raise UnsupportedError
        super().__init__(program, numbers, *rest)

    def run(self, tables, findings):
        Einsum.runs += 1
        program, labels = self.program, self.program.labelling.labels
        scopes = [*program.network.families, *((v,) for v in program.pattern.soft_evidence)]
        arrays = *tables.arrays, *findings[2]
        held = {r: (a, [labels[v] for v in s]) for r, (a, s) in enumerate(zip(arrays, scopes))}
        for out, a, b, step in program.steps:
            axes = labels_of(step.scope)
            held[out] = np.einsum(*held[a], *held.get(b, ()), axes), axes
        outputs = [held[r][0].ravel() / held[r][0].sum() for r in program.outputs]
        return np.concatenate([[], *outputs]), sum(math.log(held[r][0]) for r in program.constants)


EXECUTOR = Einsum
"""


def test_a_file_among_the_executors_is_a_backend(tmp_path, monkeypatch):
    with pytest.raises(le.OptionError, match="backend='einsum'"):
        le.Engine(le.example("asia"), backend="einsum")
    (tmp_path / "einsum.py").write_text(SOURCE)
    monkeypatch.setattr(executors, "__path__", [*executors.__path__, str(tmp_path)])
    engine = le.Engine(le.example("asia"), backend="einsum", cache_size=0)
    assert_agrees(engine, ["lung"], {"xray": {"yes": 0.8, "no": 0.1}})
    runs = executors.einsum.EXECUTOR.runs
    assert runs > 0
    # What it declines goes to NumPy.
    assert_agrees(engine, ["lung"], {"xray": "yes"})
    assert runs == executors.einsum.EXECUTOR.runs
