"""Microsoft's DSC format, as bnlearn writes it.

    belief network "lawn"
    node wet { type : discrete [ 2 ] = { "yes", "no" }; }
    probability ( rain ) { 0.2, 0.8; }
    probability ( wet | rain ) { (0) : 0.9, 0.1; default : 0.2, 0.8; }

Rows come in any order, each under the positions of its parents' states, counted from zero.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from lazy_einsum.formats import braces, notes
from lazy_einsum.formats.assembly import Assembled, Assembly
from lazy_einsum.formats.braces import Block, unquoted
from lazy_einsum.formats.source import Fault, Source
from lazy_einsum.formats.tables import Family, Row

# The line that names the network need not have a block, and then it runs into the next head.
_NETWORK = re.compile(r"(?:belief\s+)?network\s+([^\s;]+)[\s;]*", re.I)
_HEAD = re.compile(r"(node|probability|properties)\b\s*(?!\s)([^;}]*)", re.I)
_SETTING = re.compile(r"(name|position)\s*[:=](.*)", re.I | re.S)
_TYPE = re.compile(r"type\s*[:=]\s*discrete\s*\[\s*([0-9]{1,9})\s*\]\s*=?", re.I)


def read(source: Source) -> Assembled:
    braces.simplify(source, braces.C_COMMENTS)
    assembly, name, titled = Assembly(source), "", []
    for i, block in enumerate(braces.blocks(source.text)):
        if i == 0 and (network := _NETWORK.match(block.head)):
            name, end = unquoted(network[1]), network.end()
            if not (block := block._replace(head=block.head[end:], at=block.at + end)).head:
                continue
        keyword, title = block.matched(_HEAD, "a node or probability").groups()
        if keyword.lower() == "node":
            _declare(assembly, unquoted(title), block)
        elif keyword.lower() == "probability":
            titled.append((title, block))
    families = [assembly.family(*braces.heading(t, b.at, assembly.states)) for t, b in titled]
    tables = {family.name: block for family, (_, block) in zip(families, titled, strict=True)}
    if not source.takes_drawing or any(block.body.strip(braces.GAP) for _, block in titled):
        for family in families:
            assembly.define(family, family.from_rows(_rows(family, tables[family.name])))
    return assembly.model(name, rows=lambda family: _rows(family, tables[family.name]))


def _declare(assembly: Assembly, name: str, block: Block) -> None:
    settings, inner = block.contents()
    types = [(int(match[1]), part) for part in inner if (match := _TYPE.fullmatch(part.head))]
    if len(types) != 1:
        needed = "one 'type : discrete [ n ] = { states };'"
        raise Fault(f"variable {name!r} must be discrete, with {needed}", block.at)
    [(count, listed)] = types
    states = braces.listed(listed.body, single=count == 1)
    braces.check_states(name, states, count, listed.at, '"' in listed.body)
    found = (_SETTING.fullmatch(setting) for setting, _ in settings)
    given = {match[1].lower(): unquoted(match[2]) for match in found if match}
    position = notes.position(notes.numbers(given.get("position", "")))
    assembly.declare(name, states, block.at, notes.Notes(given.get("name", ""), position))


def _rows(family: Family, block: Block) -> Iterator[Row]:
    by_position = [{str(i): state for i, state in enumerate(own)} for own in family.states[:-1]]
    for statement, at in braces.statements(block.body, block.body_at):
        label, _, numbers = statement.rpartition(":")
        label = label.strip()
        positions = label[1:-1].replace(",", " ").split()
        given = [own[p] for own, p in zip(by_position, positions, strict=False) if p in own]
        complete = len(given) == len(positions) == len(by_position)
        if label.lower() == "default":
            yield Row(None, numbers, at)
        elif complete and label[:1] + label[-1:] in ("", "()"):
            yield Row(given, numbers, at)
        else:
            row = f"a row of {family.name!r}, under the position from 0 of a state of each parent"
            raise braces.expected(row, statement, at)
