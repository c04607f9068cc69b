"""XML, in and out. The parser never sees a DTD, so it has no entity to expand or fetch."""

from __future__ import annotations

import re
from dataclasses import dataclass
from xml.parsers import expat

from lazy_einsum.formats.source import NESTING, Fault, Source

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'

# All that is not elements and text. Real files get it wrong: JavaBayes writes `<?XML VERSION`, and
# aGrUM `<!- comments ->`.
_ASIDE = re.compile(
    r"<(?:(?P<data>!\[CDATA\[.*?(?:\]\]>|\Z))|!--.*?(?:-->|\Z)|\?.*?(?:\?>|\Z)"
    r"|(?P<dtd>!DOCTYPE[^\[>]*(?:\[.*?(?:\]\s*>|\Z)|>|\Z))|![^>]*>?)",
    re.S | re.I,
)
# Parsers trim and fold white space, but not that which is written as a reference.
_ESCAPED = re.compile(r"""[&<>"]|[^\S ]|\A | \Z| (?= )""")
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}
_SPACE = " \t\n"


@dataclass(slots=True)
class Element:
    """The tag and the attributes' keys are in lower case. `at` is just after the start tag."""

    tag: str
    attributes: dict[str, str]
    children: list[Element]
    id: str = ""
    at: int = 0
    document: str = ""
    text: str = ""

    @property
    def name(self) -> str:
        """Its text without the white space that is layout: that written as such."""
        if not (self.text[:1].isspace() or self.text[-1:].isspace()):
            return self.text
        written = self.document[self.at : self.document.find("</", self.at)]
        written = re.sub("<!--\n*-->", "", written)
        leading = len(written) - len(written.lstrip(_SPACE))
        trailing = len(written) - len(written.rstrip(_SPACE))
        return self.text[leading : len(self.text) - trailing]

    def all(self, *tags: str) -> list[Element]:
        return [child for child in self.children if child.tag in tags]

    def one(self, tag: str, owner: str) -> Element:
        """The child that must be there, and only once. `owner` is what a refusal calls this."""
        found = self.all(tag)
        if len(found) > 1:
            raise Fault(f"{owner} has more than one <{tag}>", found[1].at)
        if not found:
            raise Fault(f"{owner} is missing its <{tag}>", self.at)
        return found[0]


def parse(source: Source) -> Element:
    """The root element."""
    data = _ASIDE.sub(_blanked, source.text).encode()
    source.text = document = data.decode("latin-1")  # The parser's offsets count bytes.
    texts: list[str] = []
    opened = [(Element("", {}, []), 0)]  # each with where its own texts begin

    def start(tag: str, attributes: dict[str, str]) -> None:
        at = data.index(b">", parser.CurrentByteIndex) + 1
        if len(opened) > NESTING:
            raise Fault(f"<{tag}> nests deeper than the limit of {NESTING}", at)
        if attributes and not "".join(attributes).islower():
            attributes = {key.lower(): value for key, value in attributes.items()}
        element = Element(tag.lower(), attributes, [], attributes.get("id", ""), at, document)
        opened[-1][0].children.append(element)
        opened.append((element, len(texts)))

    def end(tag: str) -> None:
        element, first = opened.pop()
        if len(texts) > first:
            element.text = "".join(texts[first:])
            del texts[first:]

    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = texts.append
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        problem = f"not well-formed XML, or truncated: {expat.ErrorString(error.code)}"
        raise Fault(problem, parser.ErrorByteIndex) from None
    finally:
        parser.StartElementHandler = None  # It would keep the whole file alive in a cycle.
    return opened[0][0].children[0]


def escaped(text: str) -> str:
    """Text as it must be written in an element or between double quotes."""
    return _ESCAPED.sub(lambda match: _ENTITIES.get(match[0], f"&#{ord(match[0])};"), text)


def _blanked(match: re.Match[str]) -> str:
    if match["data"]:
        return match[0]
    if match["dtd"] and (entity := re.search("<!ENTITY", match[0], re.I)):
        problem = "the file declares an XML entity, and those are never expanded"
        raise Fault(problem, match.start() + entity.start())
    return "<!--" + "\n" * match[0].count("\n") + "-->"
