"""The Bayesian Interchange Format, as JavaBayes, bnlearn, aGrUM and pgmpy write it.

    network lawn { property author = "me"; }
    variable wet { type discrete [ 2 ] { yes, no }; }
    probability ( wet | rain, sprinkler ) { (no, no) 0, 1; default 0.9, 0.1; }
    probability ( "wet" "rain" "sprinkler" ) { table 0.9 0.9 0.9 0  0.1 0.1 0.1 1; }

In a flat `table` the child varies slowest and the last parent fastest.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping

from lazy_einsum.formats import braces, names, notes
from lazy_einsum.formats.assembly import Assembled, Assembly
from lazy_einsum.formats.braces import GAP, Block, Text, unquoted
from lazy_einsum.formats.source import Fault, Source
from lazy_einsum.formats.tables import Family, Row, fits_better, misfit, plain_rows
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Floats

_HEAD = re.compile(r"(network|variable|probability)\b\s*(?!\s)([^;}]*)", re.I)
_TYPE = re.compile(
    r"[\s;]*type\s+discrete\s*(?:\[\s*([0-9]{1,9})\s*\]\s*)?(?:=\s*)?\{([^{}]*)\}[\s;]*", re.I
)
# Names such as `(0, 18]` come without quotes. Lists are parted by commas, or else by spaces.
_BRACKETED = [rf"(?:[\[\](][^\[\]()]*[\[\])]|[^,{gap}])+" for gap in ("", r"\s")]
_SETTING = r"(?is)\s*property\s+(\w+\s*=)?(.*)"
_ENTRY = re.compile(r"(table|default)\b", re.I)
# Some programs leave out a property's semicolon, so it also ends at a line that starts another
# statement: to swallow a row there would let `default` stand in for it.
_PROPERTY = re.compile(
    r"(?:^|(?<=;))[ \t\xa0]*property\b(?![ \t]*[,)}])[^;\n]*"
    r"(?:\n(?![ \t\xa0]*(?:\(|(?:table|default|type|property)\b))[^;\n]*)*",
    re.I | re.M,
)
# Quoted text over several lines can only be the value of a property, which is as good as a comment.
_COMMENTS = rf'{braces.C_COMMENTS}|"(?<![\w\\]")[^"]*"(?=[ \t]*;)'
# What every program reads without quotes, which aGrUM refuses and bnlearn keeps in the name.
_NO_KEYWORD = r"(?!(?:network|variable|probability|property|type|discrete|table|default)\Z)"
_BARE = rf"{_NO_KEYWORD}(?:[A-Za-z_]|[0-9]+[A-DF-Za-df-z_])[A-Za-z0-9_.?%-]*|[+-]?[0-9]+"
NAMES = names.Rules(rf"{_NO_KEYWORD}[A-Za-z_][A-Za-z0-9_]*", _BARE, two_states=True)
_UNSAFE_IN_NAME = '{};"\\\n'
# It ends a network's name that has look-alikes for those. Any others are the name's own.
_HAS_LOOK_ALIKES = "\u2060"


def read(source: Source) -> Assembled:
    braces.simplify(source, _COMMENTS)
    assembly, name, titled = Assembly(source), None, []
    for block in _blocks(source.text):
        keyword, title = block.matched(_HEAD, "a network, variable or probability block").groups()
        if keyword.lower() == "probability":
            titled.append((title, block))  # It may come before its variables.
        elif "\n" in title or title.startswith('"'):
            raise Fault(f"expected one name and '{{' in {braces.excerpt(block.head)}", block.at)
        elif keyword.lower() == "variable":
            assembly.declare(*_variable(unquoted(title), block))
        elif name is None:
            if (name := unquoted(title)).endswith(_HAS_LOOK_ALIKES):
                name = notes.restored(name[:-1], _UNSAFE_IN_NAME)
        else:
            raise Fault("a second network starts here", block.at)
    families = [assembly.family(*braces.heading(t, b.at, assembly.states)) for t, b in titled]
    tables = {family.name: block for family, (_, block) in zip(families, titled, strict=True)}
    filled = (_without_properties(block.body).strip(GAP) for block in tables.values())
    for family in families if not source.takes_drawing or any(filled) else ():
        block = tables[family.name]
        if (table := family.known.get(key := (block.body, family.states))) is None:
            table = family.known[key] = _table(family, block)
        assembly.define(family, table)
    return assembly.model(name or "", rows=lambda family: _entries(family, tables[family.name])[0])


def _blocks(text: str) -> Iterator[Block]:
    """Some files have the variables and tables inside the network's own block."""
    for block in braces.blocks(text):
        yield block
        if "{" in block.body and block.head[:7].lower() == "network":
            yield from (part for part in block.contents()[1] if part.head[:8].lower() != "property")


def _variable(name: str, block: Block) -> tuple[str, list[str], int, notes.Notes]:
    body = _without_properties(block.body)
    end = block.body_at + len(body)
    declared = _TYPE.match(body)
    if declared is None or declared.end() < len(body):
        rest = body[declared.end() if declared else 0 :].lstrip(GAP)
        raise Fault(
            f"variable {name!r} must be discrete, with one 'type discrete [ n ] {{ states }};' "
            f"and otherwise only properties, but has {braces.excerpt(rest)}",
            end - len(rest),
        )
    count, text = int(declared[1]) if declared[1] else None, declared[2]
    states = braces.listed(text, single=count == 1)
    if count != len(states) and "," in text:
        states = _regrouped(text, count) or states
    quote = '"' in text and bool(re.search(r'[\s,]"', f" {text}"))  # Any other stands for inches.
    braces.check_states(name, states, count, end - len(body.lstrip(GAP)), quote)
    if body is block.body:
        return name, states, block.at, notes.NONE
    settings = filter(None, map(re.compile(_SETTING).fullmatch, _PROPERTY.findall(block.body)))
    noted = notes.from_properties((match[1] or "") + unquoted(match[2]) for match in settings)
    return name, states, block.at, noted


def _regrouped(text: str, count: int | None) -> list[str] | None:
    """The `count` names in a list, if commas inside brackets part nothing."""
    for pattern in _BRACKETED:
        found = [unquoted(word) for word in re.findall(pattern, text) if word.strip()]
        if count in (None, len(found)):
            return found
    return None


def _table(family: Family, block: Block) -> Floats:
    if (table := _plain_table(family, block.body)) is not None:
        return table
    rows, whole = _entries(family, block)
    if whole is None:
        return family.from_rows(rows)
    entries, width = family.numbers(*whole, "'table' entry"), family.width
    if labelled := [row for row in rows if row.given is not None]:
        raise Fault(f"{family.name!r} has both a whole 'table' and rows", labelled[0].at)
    table = entries.reshape(width, -1).T
    # Rescaling a table that was typed in another order would hide the mistake.
    if family.parents and fits_better(misfit(entries, width), misfit(table, width)):
        raise Fault(
            f"the 'table' of {family.name!r} sums to one only with the child's state varying "
            "fastest, and in BIF it varies slowest; give each row under its parents' states, "
            "as in '(yes, no) 0.9, 0.1;'",
            family.at,
        )
    return table


def _plain_table(family: Family, body: str) -> Floats | None:
    """The table, if it is one row `(a, b) 0.1, 0.9;` for each combination, and nothing else.

    Nearly all are, and they can be read with no step of Python's for each row.
    """
    *pieces, rest = body.split(";")
    if rest.strip() or len(pieces) * family.width != family.size or not family.parents:
        return None
    labels, _, texts = zip(*map(str.rpartition, pieces, itertools.repeat(")")), strict=True)
    given = dict(zip(map(str.lstrip, labels), texts, strict=True))
    # Programs differ in their spaces, but each keeps to its own.
    label = labels[0].lstrip()
    opening, comma = "( " if label[1:2] == " " else "(", ", " if ", " in label else ","
    first, *others = family.states[:-1]
    wanted = map(comma.join, itertools.product([opening + state for state in first], *others))
    try:
        return plain_rows([*map(given.pop, wanted)], family.width)
    except KeyError:
        return None


def _entries(family: Family, block: Block) -> tuple[list[Row], Text | None]:
    """A table's rows, and its whole `table` if it has one."""
    rows, whole, parents = [], None, len(family.parents)
    for statement, at in braces.statements(_without_properties(block.body), block.body_at):
        if statement[0] == "(":
            label, _, numbers = statement.rpartition(")")
            given = braces.listed(label[1:], single=parents == 1)
            if len(given) > parents:
                given = _regrouped(label[1:], parents) or given
            rows.append(Row(given, numbers, at))
        elif not (entry := _ENTRY.match(statement)):
            raise braces.expected(f"a row, 'table' or 'default' for {family.name!r}", statement, at)
        elif entry[0].lower() == "default":
            rows.append(Row(None, statement[entry.end() :], at + entry.end()))
        elif whole is None:
            whole = statement[entry.end() :], at + entry.end()
        else:
            raise Fault(f"{family.name!r} has a duplicate 'table'", at)
    return rows, whole


def _without_properties(body: str) -> str:
    """Blank the properties out, so that everything else keeps its offset."""
    if "property" not in body.lower():
        return body
    return _PROPERTY.sub(lambda match: " " * len(match[0]), body)


def write(net: BayesianNetwork, real: Mapping[str, names.Real]) -> Iterator[str]:
    title = notes.written(net.name, _UNSAFE_IN_NAME)
    if title != notes.written(net.name) or title.endswith(_HAS_LOOK_ALIKES):
        title += _HAS_LOOK_ALIKES
    yield f"network {title if re.fullmatch(NAMES.nodes, title) else notes.quoted(title)} {{\n}}"
    for name, node in net.items():
        yield f"variable {name} {{"
        yield f"  type discrete [ {len(node.states)} ] {{ {', '.join(node.states)} }};"
        if title := notes.written(node.title, "{};=\n"):
            yield f"  property label = {notes.quoted(title)};"
        yield from (f"  property {setting};" for setting in notes.properties(node))
        if record := real[name].record:
            yield f'  property {names.PROPERTY} = "{record}";'
        yield "}"
    for name, node in net.items():
        given = f" | {', '.join(node.parents)}" if node.parents else ""
        yield f"probability ( {name}{given} ) {{"
        labels = itertools.product(*[net[parent].states for parent in node.parents])
        for label, row in zip(labels, notes.rows(node.table, ", "), strict=True):
            yield f"  ({', '.join(label)}) {row};" if label else f"  table {row};"
        yield "}"
