"""bnlearn's `bn.fit`, in a file from R's `save` or `saveRDS`.

It is a list with an entry for each node, of class `bn.fit.dnode` or, if ordinal, `bn.fit.onode`:

    list(node = "wet", parents = "rain", children = character(0), prob = <array>)

The array's first axis is the node's own, and varies fastest. Its `dimnames` name the axes and
their states.

Only the parser of `rdata` is used, since its converter acts on the classes that a file names.
Functions and environments stay the inert trees that the parser makes of them.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lazy_einsum._util import files
from lazy_einsum._util.errors import MissingPackageError, listing
from lazy_einsum.formats import notes
from lazy_einsum.formats.assembly import NUMBERED_STATES, Assembled, Assembly
from lazy_einsum.formats.source import R_START, STRAY, Fault, Source
from lazy_einsum.formats.tables import Family, cleared
from lazy_einsum.model.names import folded
from lazy_einsum.model.node import Floats

_CONTINUOUS = {"bn.fit.gnode": "Gaussian", "bn.fit.cgnode": "conditional Gaussian"}
# Bits of a string's flags.
_LATIN1, _UTF8 = 1 << 2, 1 << 3


class _Prob(NamedTuple):
    """A node's `prob`. Its own axis comes first. An axis may have no `levels`."""

    parents: list[str]
    shape: list[int]
    levels: list[list[str]]
    entries: Floats


def read(source: Source) -> Assembled:
    assembly = Assembly(source)
    title, fit = _only_fit(source)
    tables = {}
    for name, node in fit.items():
        fields = dict(node.items())
        name = name or "".join(fields["node"].strings() if "node" in fields else ())
        for kind in node.labels("class"):
            if kind in _CONTINUOUS:
                assembly.admit(name, f"continuous ({_CONTINUOUS[kind]})", 0)
        table = tables[name] = _table(name, fields)
        assembly.declare(name, table.levels[0] or assembly.named(name, table.shape[0], 0), 0)
    for family in [assembly.family(name, table.parents, 0) for name, table in tables.items()]:
        assembly.define(family, _rows(family, tables[family.name], assembly))
    return assembly.model(title)


def _only_fit(source: Source) -> tuple[str, Value]:
    """The network and its name. It may be an entry of a list."""
    found = _objects(source)
    candidates = list(found.items())
    for outer, value in found.items():
        if "bn.fit" not in value.labels("class"):
            for i, (name, entry) in enumerate(value.items(), 1):
                inner = f"{outer}${name}".removeprefix("$") if name else f"{outer}[[{i}]]"
                candidates.append((inner, entry))
    fits = [(name, value) for name, value in candidates if "bn.fit" in value.labels("class")]
    if len(fits) == 1:
        return fits[0]
    if fits:
        names = listing((name for name, _ in fits), 30)
        raise Fault(f"this holds several networks, {names}; save one alone with saveRDS")
    classes = {kind: None for value in found.values() for kind in value.labels("class")}
    if "bn" in classes:
        raise Fault("this holds a bn, which has only arcs; save what bn.fit makes of it")
    others = f", only objects of class {listing(classes)}" if classes else ""
    raise Fault(f"this R file holds no network of bnlearn's class bn.fit{others}")


def _table(name: str, fields: dict[str, Value]) -> _Prob:
    if "prob" not in fields or not (entries := fields["prob"].numbers()).size:
        raise Fault(f"the table of {name!r} is missing")
    prob, parents = fields["prob"], fields["parents"].strings() if "parents" in fields else []
    dim, dimnames = prob.attribute("dim"), prob.attribute("dimnames")
    sizes = dim.numbers().tolist() if dim else [entries.size]
    if not all(size >= 1 and size % 1 == 0 for size in sizes) or math.prod(sizes) != entries.size:
        raise Fault(f"the table of {name!r} does not have as many entries as its dim says")
    shape, axes = list(map(int, sizes)), dimnames.items() if dimnames else []
    unnamed = [prob.labels("names"), *[[] for _ in shape[1:]]]
    levels = [axis.strings() for _, axis in axes] or unnamed
    if not parents and len(shape) == 2 and 1 in shape:  # typed in as a matrix of one row or column
        kept = slice(1, 2) if shape[0] == 1 else slice(1)
        shape, levels = shape[kept], levels[kept]
    fits = len(levels) == len(shape) == len(parents) + 1
    if not fits or any(len(own) not in (0, n) for own, n in zip(levels, shape, strict=True)):
        raise Fault(f"the axes of the table of {name!r} are not itself and its parents")
    levels = list(map(_distinct, levels))
    named = [parent for parent, _ in axes[1:]]
    return _Prob(named if sorted(named) == sorted(parents) else parents, shape, levels, entries)


def _rows(family: Family, table: _Prob, assembly: Assembly) -> Floats:
    """The table with the node's own axis last, and each parent's states in that parent's order."""
    rows = np.moveaxis(table.entries.reshape(table.shape, order="F"), 0, -1)
    for axis, (parent, levels) in enumerate(zip(family.parents, table.levels[1:], strict=True)):
        states = family.states[axis]
        if rows.shape[axis] != len(states):
            raise Fault(
                f"the table of {family.name!r} has {rows.shape[axis]} states of {parent!r}, "
                f"which has {len(states)}"
            )
        for spelling in str, folded:
            position = {spelling(level): i for i, level in enumerate(levels)}
            order = [position.get(spelling(state), -1) for state in states]
            if set(order) == set(range(len(states))):
                rows = rows.take(order, axis)
                break
        else:
            if any(place not in (-1, i) for i, place in enumerate(order)):
                raise Fault(
                    f"the table of {family.name!r} gives {parent!r} the levels {listing(levels)}, "
                    f"which are neither its own, {listing(states)}, nor in their order"
                )
            if levels:
                doubt = "the tables of {} have other names for a parent's states, and were read"
                assembly.doubt(f"{doubt} in order, as bnlearn reads them", family.name)
    unseen = np.isnan(rows).all(axis=-1, keepdims=True)
    if unseen.any():
        doubt = "rows of {} are NaN, as bnlearn leaves those with no cases; they were made uniform"
        assembly.doubt(doubt, family.name)
    return cleared(np.where(unseen, 1 / rows.shape[-1], rows))


def _distinct(levels: list[str]) -> list[str]:
    """R lets an axis repeat a name. The repeats get a suffix, as unnamed states do."""
    return levels if len(set(levels)) == len(levels) else notes.named([""] * len(levels), levels)


class Value:
    """An R object. Asking for a kind of content that it does not have gives none."""

    def __init__(self, parsed: Any, encoding: str) -> None:
        self._parsed = parsed.referenced_object or parsed
        self._kind, self._encoding = self._parsed.info.type.name, encoding

    def pairs(self) -> dict[str, Value]:
        """The entries of a pairlist, such as the objects of a workspace, by their tags."""
        found, rest = {}, self._parsed
        while rest.info.type.name == "LIST":
            first, following = rest.value
            tag = Value(rest.tag, self._encoding) if rest.tag else None
            if tag and tag._kind == "SYM":
                found[self._text(tag._parsed.value)] = Value(first, self._encoding)
            rest = following
        return found

    def attribute(self, name: str) -> Value | None:
        attributes = self._parsed.attributes
        return Value(attributes, self._encoding).pairs().get(name) if attributes else None

    def labels(self, attribute: str) -> list[str]:
        """The strings in an attribute, such as `names` or `class`."""
        found = self.attribute(attribute)
        return found.strings() if found else []

    def items(self) -> list[tuple[str, Value]]:
        """The entries of a list, each with its name or else `""`."""
        entries, names = self._parsed.value if self._kind == "VEC" else [], self.labels("names")
        names = names if len(names) == len(entries) else [""] * len(entries)
        return [(n, Value(e, self._encoding)) for n, e in zip(names, entries, strict=True)]

    def strings(self) -> list[str]:
        return list(map(self._text, self._parsed.value)) if self._kind == "STR" else []

    def numbers(self) -> Any:
        """A flat array, with NaN for `NA`."""
        if self._kind not in ("REAL", "INT"):
            return np.empty(0)
        numbers = np.ma.filled(self._parsed.value.astype(float), np.nan)
        # R's NA is a signalling NaN, of which arithmetic would warn.
        return np.where(np.isnan(numbers), np.nan, numbers)

    def _text(self, string: Any) -> str:
        data, flags = string.value, string.info.gp
        if not isinstance(data, bytes):
            return "NA"
        # What R calls Latin-1 it reads as Windows-1252.
        own = "cp1252" if flags & _LATIN1 else "utf-8" if flags & _UTF8 else self._encoding
        try:
            return files.UNDECODED.sub(STRAY, data.decode(own, "surrogateescape"))
        except (ValueError, LookupError):  # R's name for its encoding is not one of Python's.
            return data.decode() if data.isascii() else STRAY


def _objects(source: Source) -> dict[str, Value]:
    """What the file holds, by name. The one object of an `.rds` file has the name `""`."""
    data = source.text.encode("latin-1", "replace")
    start = R_START.match(data)
    if start is None:
        raise Fault("this is not R's binary format, as save and saveRDS write it")
    kind = _parser(start["form"], source)
    from rdata.parser import DEFAULT_ALTREP_MAP

    room = [NUMBERED_STATES]
    expanders = {
        name: partial(_expanded, name, expand, room) for name, expand in DEFAULT_ALTREP_MAP.items()
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            body = memoryview(data)[start.end() :]
            parsed = kind(body, expand_altrep=True, altrep_constructor_dict=expanders).parse_all()
        root = Value(parsed.object, source.encoding or parsed.extra.encoding or "utf-8")
        return root.pairs() if start["workspace"] else {"": root}
    except Fault:
        raise
    except Exception as error:  # The parser checks nothing, and fails in many ways.
        raise Fault(
            "R's binary data is truncated or damaged, or holds a kind of object that cannot be "
            f"read ({type(error).__name__}: {error!s:.80}); in R, save the network alone, with "
            "saveRDS or write.bif"
        ) from None


def _parser(form: bytes, source: Source) -> Any:
    """The class of parser. `rdata.parser.parse_data` would unpack and allocate without a limit."""
    try:
        from rdata.parser._ascii import ParserASCII
        from rdata.parser._xdr import ParserXDR
    except ImportError as error:
        raise MissingPackageError(f"{source.file}: R's files need `pip install rdata`") from error
    if form == b"B":
        raise Fault("this R file is in its machine's own byte order; save it with saveRDS")
    base: Any = ParserXDR if form == b"X" else ParserASCII

    class Parser(base):  # type: ignore[misc]
        def _parse_bytecode(self, references: Any, repeats: Any = None) -> Any:
            # The base class makes a list as long as the file says. It must not be empty.
            repeats = {"declared": self.parse_int()} if repeats is None else repeats
            return super()._parse_bytecode(references, repeats)

    return Parser


def _expanded(name: bytes, expand: Callable[[Any], Any], room: list[int], state: Any) -> Any:
    """Spell out a vector that R keeps in short, such as `1:n`, while there is `room` left."""
    if name.startswith(b"compact"):
        room[0] -= abs(int(state.value[0]))
    elif name == b"deferred_string":
        room[0] -= 16 * len(state.value[0].value)  # A string takes far more memory than a number.
    if room[0] < 0:
        limit = f"the limit of {NUMBERED_STATES:,} entries"
        raise Fault(f"its sequences are over {limit}; save the bn.fit alone with saveRDS")
    return expand(state)
