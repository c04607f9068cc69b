"""The formats, and how a file's is told. A new one is a module and a line in `FORMATS`."""

from __future__ import annotations

import importlib
import re
from types import ModuleType
from typing import NamedTuple

from lazy_einsum._util.errors import FormatError, OptionError, listing
from lazy_einsum.formats.source import R_START, Fault, Source

_HEAD = 2**20
_XML = r"\A(?=\s*<)(?s:.*?)"
_EXPORT = "export it as XMLBIF or Hugin's .net if you can, or else its tables, to make Nodes of"
# Text that is often taken for a file of a known format, and what to do about it.
_OTHERS = {
    r"\Aversion https://git-lfs": "a Git LFS pointer; fetch the file itself with 'git lfs pull'",
    r"\A\s*<(?:!doctype )?html": "a web page; download the raw file that it shows",
    r"<ProbModelXML\b": f"an OpenMarkov model; {_EXPORT}",
    r'<networks\b|<riskobject\b|\A\s*\{\s*"model"\s*:': f"an AgenaRisk model; {_EXPORT}",
}


class Format(NamedTuple):
    name: str  # also that of the module, which has `read(source)`
    extensions: tuple[str, ...]
    signature: str  # a pattern found near the start of this format's files and of no later one's
    # What `write` can save, of "tables", "gates" without their tables, "diagrams", and "time", for
    # which the module has `write_dynamic`.
    holds: str = ""
    forgets: bool = False  # whether its program takes a decision to know only its parents

    def recognises(self, source: Source) -> bool:
        return re.search(self.signature, source.text[:_HEAD], re.I | re.M) is not None

    def claims(self, file: str) -> bool:
        return file.lower().removesuffix(".gz").endswith(self.extensions)

    def module(self) -> ModuleType:
        return importlib.import_module(f"lazy_einsum.formats.{self.name}")


_DNE = r"~->\[DNET-1\]->~|^[ \t]*bnet\s+\w+\s*\{"
_BIF = r"^[ \t]*(network|variable)\s[^{};=]{0,200}\{|\btype\s+discrete\s*\["
_NET = r"^[ \t]*(net\s*\{|potential\s*\()"
_XMLBIF = _XML + r"<bif[\s>]"
FORMATS = (
    Format("rda", (".rda", ".rdata", ".rds"), R_START.pattern.decode()),
    Format("xdsl", (".xdsl",), _XML + r"<smile[\s>]", "tables gates diagrams time"),
    Format("xmlbif", (".xmlbif", ".bifxml", ".xbif", ".xml"), _XMLBIF, "tables diagrams", True),
    Format("dne", (".dne", ".dnet"), _DNE, "tables diagrams"),
    Format("dsc", (".dsc",), r'^[ \t]*belief\s+network\s+"|\btype\s*:\s*discrete\s*\['),
    Format("bif", (".bif",), _BIF, "tables"),
    Format("net", (".net", ".hugin", ".oobn"), _NET, "tables diagrams time", forgets=True),
    Format("uai", (".uai",), r"^[ \t]*(bayes|markov)\s+([0-9#]|c\s)", "tables"),
)


def named(name: str) -> Format:
    """Find a format by its name or by one of its extensions."""
    wanted = str(name).lower().lstrip(".")
    for format in FORMATS:
        if wanted == format.name or f".{wanted}" in format.extensions:
            return format
    raise OptionError(f"unknown format {name!r}; the formats are {_names()}")


def detect(source: Source) -> Format:
    """Go by the extension, unless the content is plainly that of another format."""
    claimed = [format for format in FORMATS if format.claims(source.file)]
    for format in (*claimed, *FORMATS):
        if format.recognises(source):
            return format
    for sign, advice in _OTHERS.items():
        if re.search(sign, source.text[:_HEAD], re.I):
            raise Fault(f"this is {advice}")
    if claimed:
        return claimed[0]  # Its reader can say what is wrong, and where.
    raise Fault(f"neither the extension nor the content is of a known format ({_names()})")


def for_writing(file: str, name: str | None) -> Format:
    """The format of this name, or else that of the file's extension."""
    found = [named(name)] if name is not None else [f for f in FORMATS if f.claims(file)]
    if found and found[0].holds:
        return found[0]
    problem = f"{found[0].name!r} files are only read" if found else "the extension names no format"
    extensions = listing(format.extensions[0] for format in FORMATS if format.holds)
    raise FormatError(f"{problem}; those that can be written are {extensions}", file)


def _names() -> str:
    return listing(sorted(format.name for format in FORMATS))
