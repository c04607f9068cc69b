"""XMLBIF, as JavaBayes, Weka, aGrUM and pgmpy write it.

    <VARIABLE><NAME>wet</NAME><OUTCOME>yes</OUTCOME><OUTCOME>no</OUTCOME></VARIABLE>
    <DEFINITION><FOR>wet</FOR><GIVEN>rain</GIVEN><TABLE>0.9 0.1 0.2 0.8</TABLE></DEFINITION>

In a `DEFINITION` the first parent varies slowest and the child fastest. Before version 0.3 the tags
were `VALUE` and `PROBABILITY`, and as in BIF the child varied slowest and the last parent fastest.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import numpy as np

from lazy_einsum.formats import markup, names, notes
from lazy_einsum.formats.assembly import Assembled, Assembly
from lazy_einsum.formats.markup import Element, escaped
from lazy_einsum.formats.source import Fault, Source
from lazy_einsum.formats.tables import Family, Row, fits_better, is_stochastic, misfit
from lazy_einsum.model.diagram import Decision, Member, Utility
from lazy_einsum.model.graph import Graph
from lazy_einsum.model.node import Floats, Node

_ROWS = ("entry", "default")
# Early versions of aGrUM give a title as a property with no key. These are JavaBayes's marks.
_NO_TITLE = re.compile(r"=|\A(?:observed|explanation|position)\b")
NAMES = names.Rules(f"[^{notes.UNWRITABLE}]+", f"[^{notes.UNWRITABLE}]+")


def read(source: Source) -> Assembled:
    root, assembly = markup.parse(source), Assembly(source)
    network = root if root.tag == "network" else root.one("network", "the file")
    for variable in network.all("variable"):
        _declare(assembly, variable)
    distinct: dict[object, Element] = {}
    for element in network.all("definition", "probability"):
        # A decision's definition only lists its parents, and some files have it twice.
        key = element.at if element.all("table", *_ROWS) else (*_names(element, "for", "given"),)
        distinct.setdefault(key, element)
    families, tables, unordered = [], {}, []
    for element in distinct.values():
        name = element.one("for", "a table").name
        families.append(family := assembly.family(name, _names(element, "given"), element.at))
        tables[family.name] = element
    parts = (part for element in tables.values() for part in element.all("table", *_ROWS))
    drawn = source.takes_drawing and not any(part.children or part.text.strip() for part in parts)
    for family, element in zip(families, tables.values(), strict=True):
        if drawn or family.kind == "decision":
            continue
        if element.tag == "definition" or family.kind == "utility" or element.all(*_ROWS):
            assembly.define(family, _table(family, element))
        else:
            unordered.append((family, _table(family, element)))
    _define_old(assembly, unordered)
    name = [*_names(network, "name"), ""][0]
    return assembly.model(name, rows=lambda family: _rows(family, tables.get(family.name, root)))


def _names(parent: Element, *tags: str) -> list[str]:
    return [child.name for child in parent.all(*tags)]


def _declare(assembly: Assembly, variable: Element) -> None:
    name = variable.one("name", "a variable").name
    for kind in (variable.attributes.get("type", "nature"), *_names(variable, "type")):
        if kind.lower() not in ("nature", "chance", "discrete"):
            assembly.admit(name, kind, variable.at)
    settings = _names(variable, "property")
    settings += [f"description={text}" for text in settings[:1] if not _NO_TITLE.search(text)]
    noted = notes.from_properties(settings) if settings else notes.NONE
    assembly.declare(name, _names(variable, "outcome", "value"), variable.at, noted)


def _table(family: Family, definition: Element) -> Floats:
    if not (rows := definition.all(*_ROWS)):
        table = definition.one("table", repr(family.name))
        return family.numbers(table.text, table.at, "list")
    if definition.all("table") or family.kind == "utility":
        raise Fault(f"{family.name!r} has both a whole <table> and rows", rows[0].at)
    return family.from_rows(_rows(family, definition))


def _rows(family: Family, definition: Element) -> Iterator[Row]:
    for row in definition.all(*_ROWS):
        table = row.one("table", f"a row of {family.name!r}")
        yield Row(_names(row, "value") if row.tag == "entry" else None, table.text, table.at)


def _define_old(assembly: Assembly, tables: list[tuple[Family, Floats]]) -> None:
    """Some programs put the new order under the old tag, so the sums must tell which it is.

    Where a table's own do not, those of the others may.
    """
    readings = []
    for family, entries in tables:
        both = entries.reshape(-1, family.width), entries.reshape(family.width, -1).T
        fits = [misfit(table, family.width) for table in both]
        readings.append((family, both, {i for i in (0, 1) if fits_better(fits[i], fits[1 - i])}))
    shown = {order for _, _, own in readings for order in own}
    for family, both, own in readings:
        told = own or shown
        taken = assembly.source.normalize or is_stochastic(both[0], family.width)
        if len(told) != 1 and taken and not np.array_equal(*both):
            raise Fault(
                f"programs differ on the order of a <PROBABILITY>, and the sums of {family.name!r} "
                "do not tell it; make it a <DEFINITION>, in which the child's state varies fastest",
                family.at,
            )
        assembly.define(family, both[max(told, default=1)])


def write(net: Graph[Member], real: Mapping[str, names.Real]) -> Iterator[str]:
    yield f'{markup.DECLARATION}\n<BIF VERSION="0.3">\n<NETWORK>'
    yield f"<NAME>{escaped(notes.written(net.name))}</NAME>"
    for name, node in net.items():
        kind = "nature" if isinstance(node, Node) else "decision"
        # pyAgrum wants one outcome of a utility.
        kind, states = ("utility", ("0",)) if isinstance(node, Utility) else (kind, node.states)
        yield f'<VARIABLE TYPE="{kind}">\n  <NAME>{escaped(name)}</NAME>'
        yield from (f"  <OUTCOME>{escaped(state)}</OUTCOME>" for state in states)
        described = [f"description = {notes.written(node.title, '=')}"] if node.title else []
        described += [f"{names.PROPERTY} = {record}"] if (record := real[name].record) else []
        for setting in (*described, *notes.properties(node)):
            yield f"  <PROPERTY>{escaped(setting)}</PROPERTY>"
        yield "</VARIABLE>"
    for name, node in net.items():
        yield f"<DEFINITION>\n  <FOR>{escaped(name)}</FOR>"
        yield from (f"  <GIVEN>{escaped(parent)}</GIVEN>" for parent in node.parents)
        if not isinstance(node, Decision):
            yield "  <TABLE>"
            yield from (f"    {row}" for row in notes.rows(node.table))
            yield "  </TABLE>"
        yield "</DEFINITION>"
    yield "</NETWORK>\n</BIF>"
