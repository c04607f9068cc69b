"""What the readers pass over, such as notes. Only a conversion pays for looking for those."""

import re

from lazy_einsum.formats import notes, registry
from lazy_einsum.formats.source import Source

_KEPT = rf"(?:{notes.KEYS})\b"
_COMMENTS = {"comments": r"//(?! ~->)|/\*"}
_NOTES, _LOOKS, _FINDINGS = "notes", "colours and other display settings", "saved findings"
# Our own labels of states are their real names, which the node's property `renamed` has too.
_LABEL = r'\blabel=[^<]*(?:<(?![^<>]*(?:label=|"renamed"))[^<]*)*?</(?:cpt|noisymax|de[ct])'
_OURS = rf'(?:{_KEPT}|(?:experience_|parameters_?)\d*|states_reversed|definitions)"'
# For each format, the signs of what its reader passes over. Outside XML, any string is "x".
_UNREAD = {
    "xdsl": {
        _NOTES: r"<(?:comment|textbox|arccomment|doc)\b|<!--",
        _FINDINGS: r"<(?:case|evidence)\b",
        "labels of states": _LABEL,
        "properties": f'<property id="(?!{_OURS})',
        "submodels": r"<submodel\b",
        "diagnostic settings": r'\b(?:diagtype|fault|ranked|target)="|<observationcost\b',
        "which nodes are deterministic": r"<deterministic\b",
        "sums of utilities, whose weights went into their terms": r"<mau\b",
        _LOOKS: r'<interior color="(?!ffffff)|<(?:outline|font) color="(?!000000)|<barchart\b',
    },
    "dne": {
        _NOTES: r'\b(?:comment|statecomments)\s*=[\s(,]*"x|\bkind\s*=\s*(?:constant|assume)',
        _FINDINGS: r"\b(?:evidence|likelihood)\s*=",
        "equations": r'\bequation\s*=\s*"x',
        "titles of states": r"\bstates\s*=[^{}]{0,2000}?\bstatetitles\s*=",
        "units and user fields": rf"\bunits\s*=|\buser \w+\s*{{(?!(?:\s*{_KEPT}[^;}}]*;)*\s*}})",
        _LOOKS: r"\b(?:nodeset|nodefont|dispform|path)\b",
    },
    "net": {
        _NOTES: r'\bHR_(?:Desc|State_\d+)\s*=\s*"x',
        "comments": "%",
        "equations": r"\bmodel_data\s*=",
        "fading tables": r"\bfading\s*=",
        "other attributes": rf'\b(?!{_KEPT}|(?:name|HR_\w+|ID|software)\b)\w+\s*=\s*"x',
        _LOOKS: r"\bHR_(?!Desc|State_)\w+\s*=",
    },
    "bif": {**_COMMENTS, "properties": rf'\bproperty\s+(?!"?{_KEPT})[^\s,)}}]'},
    "xmlbif": {"comments": "<!--", "properties": rf"<property>(?!\s*(?:{_KEPT}|fast\b|<))"},
    "dsc": {**_COMMENTS, "properties": r"\bproperties\s*\{|\bcomment\s*[:=]"},
    "uai": {"comments": r"#|(?m:^[ \t]*c\s)"},
    "rda": {},
}
_STRING = rf'(?s)(?<!\\)"(?!{_KEPT})(?:[^"\\]|\\.)+"|("[^"]*")'


def unread(source: Source) -> list[str]:
    """The kinds of thing that the file holds, and a network does not."""
    text, format = source.text, registry.detect(source).name
    if format not in ("xdsl", "xmlbif"):  # What strings say must not pass for structure.
        text = re.sub(_STRING, lambda match: match[1] or '"x"', text)
        text = re.sub(r'\brenamed = "x";(?:\s*HR_State_\d+ = "x";)+', "", text)
    return [kind for kind, sign in _UNREAD[format].items() if re.search(sign, text, re.I)]
