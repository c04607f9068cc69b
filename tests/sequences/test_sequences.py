"""Random sequences of calls on one engine and its twins, with every answer held to enumeration.

To add rules, put a class `Rules(Machine)` in a new `rules_*.py` beside this file. For a long run,
give pytest `--hypothesis-profile=thorough`. A failure prints its calls as lines of Python, which
need `pickle`, `pytest`, `lazy_einsum as le` and `le.do` as `do`.
"""

from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.strategies import examples

AREAS = tuple(
    import_module(f"tests.sequences.{path.stem}").Rules
    for path in sorted(Path(__file__).parent.glob("rules_*.py"))
)


class Sequences(*AREAS):
    """The rules of every area."""


def test_no_rule_hides_another():
    names = [name for area in AREAS for name in vars(area) if not name.startswith("__")]
    assert sorted(names) == sorted(set(names))


@pytest.mark.filterwarnings("ignore:the targets? .* also (a column|columns)")
def test_answers_agree_with_enumeration_whatever_came_before():
    # Steps come from seeds, and a smaller seed is no simpler, so shrinking would only take minutes.
    unshrunk = settings(examples(2), stateful_step_count=8, phases=[Phase.generate])
    run_state_machine_as_test(Sequences, settings=unshrunk)
