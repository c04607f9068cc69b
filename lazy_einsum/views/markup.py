"""The HTML that the views share. All that a user wrote passes through `escape`.

GitHub and untrusted notebooks drop the style sheet, so what a view cannot do without is inline.
"""

from __future__ import annotations

import functools
import html
import os
from collections.abc import Callable, Mapping, Sequence
from importlib import resources

from lazy_einsum._util.errors import OptionError, quoted
from lazy_einsum._util.files import replacing
from lazy_einsum.inference.results.text import counted, printable
from lazy_einsum.model.evidence import Evidence, in_words

# Mid-tones, which stand out from white and from black. All else is the page's own text colour.
BLUE, AMBER, VIOLET, GREEN, ROSE = "#3a82d6", "#c27a10", "#9166d8", "#2c9a6b", "#d4587c"


@functools.singledispatch
def view(shown: object) -> str:
    """The body of an object's view. Each module registers those of its kinds."""
    return f"<pre>{html.escape(repr(shown))}</pre>"


def save(path: object, writers: Mapping[str, Callable[[], str]]) -> None:
    """Write the text that goes with the path's ending."""
    file = os.path.expanduser(os.fsdecode(path)) if isinstance(path, str | os.PathLike) else ""
    if (ending := os.path.splitext(file)[1].lower()) not in writers:
        endings = " or ".join([*writers][:2])
        raise OptionError(f"save needs a path that ends in {endings}, not {quoted(path)}")
    with replacing(file) as stream:
        stream.write(writers[ending]().encode())


def escape(text: str) -> str:
    """
    >>> escape('<b>"dose" & time</b>\\n')
    '&lt;b&gt;&quot;dose&quot; &amp; time&lt;/b&gt;\\\\n'
    """
    return html.escape(printable(text))


def abridged(items: Sequence[str], most: int = 12) -> str:
    """
    >>> abridged("abcd", 2)
    'a, b and 2 more'
    """
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


@functools.cache
def asset(path: str) -> str:
    return (resources.files("lazy_einsum.views") / path).read_text(encoding="utf-8")


def frame(body: str) -> str:
    # The last two classes keep MathJax 2 and 3 away from dollar signs in names.
    return (
        f'<div class="le-view tex2jax_ignore mathjax_ignore">'
        f"<style>{' '.join(asset('views.css').split())}</style>{body}</div>"
    )


def heading(title: str, detail: str = "", tag: str = "div") -> str:
    return f'<{tag} class="le-heading"><b>{escape(title)}</b> <span>{escape(detail)}</span></{tag}>'


def note(text: str) -> str:
    return f'<div class="le-note">{escape(text)}</div>' if text else ""


def left_out(count: int, noun: str, remedy: str = "") -> str:
    """Says what a view has no room for, if anything."""
    return note(f"Left out: {counted(count, noun)}. {remedy}".strip()) if count > 0 else ""


def given(evidence: Evidence) -> str:
    return f"given {abridged(in_words(evidence))}" if evidence else "with no evidence"
