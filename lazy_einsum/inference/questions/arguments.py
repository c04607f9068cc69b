"""Reading a question's arguments: its variables, and its seed. No table's numbers matter here."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from lazy_einsum._util.caches import Cache
from lazy_einsum._util.errors import OptionError, quoted
from lazy_einsum.inference.questions.marginals import Marginals
from lazy_einsum.inference.results.posterior import Posterior
from lazy_einsum.model.indexed import IndexedNetwork, Names
from lazy_einsum.model.network import BayesianNetwork

_KEPT = 64  # selections of targets, and seeds


class Arguments:
    """Reads the targets of one structure's questions."""

    def __init__(self, network: IndexedNetwork) -> None:
        self._network = network
        self._selections: Cache[Hashable, Marginals] = Cache(count=_KEPT)

    def variables(self, names: Names) -> tuple[int, ...]:
        numbers = self._network.numbers
        try:
            if type(names) is list or type(names) is tuple:
                return tuple([numbers[name] for name in names])
            return (numbers[names],)  # type: ignore[index]
        except (KeyError, TypeError):
            pass  # They come in another form, or are not all spelled as the network has them.
        # Evidence in this place would pass for its names, and the answer would ignore it.
        is_model = isinstance(names, BayesianNetwork | Posterior)
        if isinstance(names, Mapping) and names and not is_model:
            raise OptionError("the variables asked for are a mapping; pass evidence as `evidence=`")
        return self._network.select(names)

    def marginals(self, targets: Names | None) -> Marginals:
        """The question about these targets, or about every variable."""
        chosen = None if targets is None else self.variables(targets)
        kept = self._selections
        return kept.get(chosen) or kept.put(chosen, Marginals(self._network, chosen))


def generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    """What `np.random.default_rng` gives, and far sooner for a seed that has been used before."""
    try:
        if type(seed) is int:
            return np.random.Generator(np.random.PCG64(_seed(seed)))
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        wanted = "a whole number from 0 or a numpy.random.Generator"
        raise OptionError(f"seed must be {wanted}, not {quoted(seed)}") from None


class _KeptSeed:
    """A `SeedSequence` that keeps its state, which takes as long to make as a case to draw."""

    def __init__(self, seed: int) -> None:
        np.random.bit_generator.ISeedSequence.register(_KeptSeed)
        self._state = np.random.SeedSequence(seed).generate_state(4, np.uint64)

    def generate_state(self, *_: object) -> Any:
        return self._state


_seed: Any = lru_cache(_KEPT)(_KeptSeed)
