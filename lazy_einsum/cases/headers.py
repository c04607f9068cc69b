"""Finding the columns that name variables, and those that a user should look at again."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lazy_einsum._util.errors import EvidenceError, OptionError, listing, quoted
from lazy_einsum.cases import several
from lazy_einsum.model.indexed import IndexedNetwork
from lazy_einsum.model.names import folded, known_as, tidied

_NEAR, _COMPARED, _BUCKETS = 0.75, 10, 128
_DIGITS = re.compile(r"\d+")


class Headers:
    """Matches labels as states are matched: by exact text, or else but for case and spaces."""

    def __init__(self, network: IndexedNetwork, ignore: object = ()) -> None:
        """`ignore` is a label, or several, of columns that are not to be evidence."""
        self.network = network
        self._loose: dict[str, list[int]] = {}
        for v, name in enumerate(network.names):
            self._loose.setdefault(folded(name), []).append(v)
        self.ignore = several(ignore, known_as(ignore, network.numbers) is not None)
        self._ignored = {self._key(label) for label in self.ignore}

    def candidates(self, label: object) -> list[int]:
        """The variables that a label could mean."""
        if (exact := known_as(label, self.network.numbers)) is not None:
            return [self.network.numbers[exact]]
        text = folded(str(label))
        # An apostrophe keeps a spreadsheet from taking a name for a formula.
        return self._loose.get(text) or self._loose.get(text.removeprefix("'"), [])

    def named(self, labels: Sequence[object]) -> dict[int, int]:
        """The position of each variable that one of these labels could mean."""
        return {v: at for at, label in enumerate(labels) for v in self.candidates(label)}

    def meant(self, label: object) -> list[int]:
        """Its candidates, unless the label is to be ignored."""
        return [] if self.ignores(label) else self.candidates(label)

    def set_aside(self, label: object, option: str) -> None:
        """A column that an option names holds no evidence, so it must not be a variable's."""
        if self.meant(label):
            raise OptionError(f"{option}: the column {label!r} is a variable of the network")
        self._ignored.add(self._key(label))

    def ignores(self, label: object) -> bool:
        """Whether `ignore` has this label, or another for the same variable."""
        return bool(self._ignored) and self._key(label) in self._ignored

    def match(self, labels: Sequence[object]) -> dict[int, int]:
        """The position of each variable's column, by ascending variable.

        It is an `EvidenceError` if no label names a variable, or two name the same one.
        """
        names, numbers = self.network.names, self.network.numbers
        texts = [known_as(label, numbers) for label in labels]
        exact = {numbers[text] for text in texts if text is not None}
        positions: dict[int, int] = {}
        for position, label in enumerate(labels):
            found = self.meant(label)
            if not found or (texts[position] is None and exact.issuperset(found)):
                continue
            if len(found) > 1:
                meant = listing(names[v] for v in found)
                raise EvidenceError(f"the column {label!r} could mean any of {meant}")
            if (other := positions.setdefault(found[0], position)) != position:
                raise EvidenceError(
                    f"two columns, {labels[other]!r} and {label!r}, name {names[found[0]]!r}"
                )
        if not any(map(self.candidates, labels)):
            raise EvidenceError(
                f"no column names a variable: the table has {listing(labels) or 'no columns'}, "
                f"and the network has {listing(names)}"
            )
        return dict(sorted(positions.items()))

    def check_ignored(self, labels: Sequence[object]) -> None:
        """A misspelt label would leave its column in, so it is an `OptionError`."""
        present = {self._key(label) for label in labels}
        for label in self.ignore:
            if labels and self._key(label) not in present and not self.candidates(label):
                raise OptionError(
                    f"{label!r} is to be ignored, but is no column and no variable; "
                    f"the table has {listing(labels)}"
                )

    def near_misses(self, labels: Sequence[object], targets: Iterable[int] = ()) -> dict[int, int]:
        """The position of each label that names no variable but nearly does, and that variable.

        Variables that have a column are left out, and so are `targets`, which need none.
        """
        strays = [str(c) for c in labels if not self.candidates(c) and not self.ignores(c)]
        if not strays:
            return {}
        served = {*targets, *self.named([*labels, *self.ignore])}
        absent = (name for v, name in enumerate(self.network.names) if v not in served)
        near, numbers = _near_misses(tuple(strays), tuple(absent)), self.network.numbers
        return {at: numbers[near[str(c)]] for at, c in enumerate(labels) if str(c) in near}

    def _key(self, label: object) -> object:
        return tuple(self.candidates(label)) or folded(str(label))


def find_column(label: object, labels: Sequence[object], option: str) -> int:
    """The position of the column that an option names, or else an `OptionError`."""
    found = [at for at, own in enumerate(labels) if own == label] or [
        at for at, own in enumerate(labels) if folded(str(own)) == folded(str(label))
    ]
    if len(found) != 1:
        problem = "more than one column" if found else "no column"
        raise OptionError(
            f"{option}: {quoted(label)} names {problem}; the table has {listing(labels)}"
        )
    return found[0]


def find_columns(given: object, labels: Sequence[object], option: str) -> set[int]:
    """The positions of all the columns that a label, or several, name."""
    positions: set[int] = set()
    for label in several(given, isinstance(given, tuple) and given in labels):
        same = [at for at, own in enumerate(labels) if own == label]
        positions.update(same or [find_column(label, labels, option)])
    return positions


def variable_names(labels: Sequence[object], positions: Sequence[int]) -> list[str]:
    """The labels at these positions as names. A blank or repeated one is an `EvidenceError`."""
    names = [tidied(str(labels[at])) for at in positions]
    if not names:
        raise EvidenceError("there are no columns to learn from (an index is none)")
    if "" in names:
        raise EvidenceError(
            f"column {positions[names.index('')] + 1} has no name; give it one, as header= does "
            "for a file without a header, or to leave it out, give ignore=['']"
        )
    [(name, count)] = Counter(names).most_common(1)
    if count > 1:
        raise EvidenceError(f"{count} columns are named {quoted(name)}; rename them")
    return names


# Comparing is slow, and a program that scores many tables gives them all the same labels.
@lru_cache(maxsize=16)
def _near_misses(labels: tuple[str, ...], names: tuple[str, ...]) -> dict[str, str]:
    spelled = {folded(name): name for name in names}
    texts, found = list(spelled), {}
    letters = np.array([_letters(text) for text in texts]).reshape(-1, _BUCKETS)
    lengths = letters.sum(axis=1)
    for label in labels:
        text = folded(label)
        # Only those with the most letters in common are compared, as that is quick to count.
        shared = np.minimum(letters, _letters(text)).sum(axis=1) / (lengths + len(text)).clip(1)
        best = np.argsort(-shared, kind="stable")[:_COMPARED]
        others = [texts[i] for i in best if shared[i] and not _kin(text, texts[i])]
        near = difflib.get_close_matches(text, others, 1, _NEAR)
        if near := near or [t for t in others if _has_stem(text, t) or _has_stem(t, text)]:
            found[label] = spelled[near[0]]
    return found


def _letters(text: str) -> NDArray[np.intp]:
    return np.bincount(np.array([ord(c) % _BUCKETS for c in text], np.intp), minlength=_BUCKETS)


def _has_stem(text: str, name: str) -> bool:
    """Whether a word begins as the name does: `smoking` or `is_smoker` for `smoke`."""
    stem = name.rstrip("aeiosy") if len(name) > 4 else name
    return len(stem) > 2 and stem in text and bool(re.search(rf"(?<![a-z]){re.escape(stem)}", text))


def _kin(one: str, other: str) -> bool:
    """`sensor12` is no misspelling of `sensor13`, though `sensor012` may be one of `sensor12`."""
    numbers = ([digits.lstrip("0") for digits in _DIGITS.findall(text)] for text in (one, other))
    return _DIGITS.sub("#", one) == _DIGITS.sub("#", other) and next(numbers) != next(numbers)
