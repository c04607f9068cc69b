"""Write reference.md from the docstrings: `python docs/reference.py`."""

from __future__ import annotations

import dataclasses
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import lazy_einsum as le
from lazy_einsum.inference.cache import CacheInfo
from lazy_einsum.inference.explain import Contraction, Message
from lazy_einsum.model.comparison import Comparison
from lazy_einsum.views.explorer.widget import Explorer
from lazy_einsum.views.figure import Figure

PAGE = Path(__file__).with_suffix(".md")
OPENING = """\
# Reference

Every public name, as in `le.Engine` after `import lazy_einsum as le`. Results are made by the
library, so no constructor is shown for them. To change this page, edit the docstrings and run
`python docs/reference.py`. The classifier for scikit-learn is in
[Learning from a table](learning.md#a-classifier-for-scikit-learn)."""

# Users are handed these, and never need to import them.
UNEXPORTED = CacheInfo, Comparison, Contraction, Explorer, Figure, Message
MODELS, QUESTIONS, RESULTS, ERRORS = SECTIONS = "Models", "Asking and learning", "Results", "Errors"


def page() -> str:
    """The whole text."""
    things = [*(getattr(le, name) for name in le.__all__), *UNEXPORTED]
    things.sort(key=lambda thing: thing.__name__.lower())
    groups = {title: [thing for thing in things if _section(thing) == title] for title in SECTIONS}
    index = [f"- **{title}:** {', '.join(map(_link, group))}" for title, group in groups.items()]
    parts = [OPENING, "\n".join(index)]
    described = {le.Node.replace: le.Node}  # where a reader looks, though `Decision` comes first
    for title, group in groups.items():
        parts += [f"## {title}", *(part for thing in group for part in _entry(thing, described))]
    return "\n\n".join(parts) + "\n"


def _section(thing: Any) -> str:
    path = set(thing.__module__.split("."))
    if "errors" in path:
        return ERRORS
    if path & {"results", "explain"} or thing in UNEXPORTED:
        return RESULTS
    return MODELS if path & {"model", "formats"} and thing is not le.do else QUESTIONS


def _link(thing: Any) -> str:
    # A heading that repeats an earlier one, as `Fit` does `fit`, would get another anchor.
    return f"[`{thing.__name__}`](#{_heading(thing).lower().replace(' ', '-')})"


def _heading(thing: Any) -> str:
    return f"{'class' if inspect.isclass(thing) else 'function'} {thing.__name__}"


def _entry(thing: Any, described: dict[Any, type]) -> Iterator[str]:
    """Its paragraphs. A method that classes share is `described` under the first of them."""
    name, section = thing.__name__, _section(thing)
    yield f"### {_heading(thing)}"
    if section in (MODELS, QUESTIONS):
        yield f"`le.{name}{_arguments(thing)}`"
    yield _prose(thing)
    if section == ERRORS:
        yield f"Derived from {' and '.join(f'`{base.__name__}`' for base in thing.__bases__)}."
    if not inspect.isclass(thing):
        return
    members = _members(thing)
    if fields := _fields(thing):
        yield f"Attributes: {', '.join(f'`{name}.{field}`' for field in fields)}."
    if properties := {key: _prose(m) for key, m in members.items() if isinstance(m, property)}:
        yield "\n".join(f"- `{name}.{k}`: {' '.join(v.split())}" for k, v in properties.items())
    methods = {key: member for key, member in members.items() if inspect.isfunction(member)}
    owners = {key: described.setdefault(method, thing) for key, method in methods.items()}
    for owner in dict.fromkeys(owners.values()):
        if owner is not thing:
            shared = ", ".join(f"`{name}.{key}`" for key in methods if owners[key] is owner)
            yield f"As for {_link(owner)}: {shared}."
    for key, method in methods.items():
        if owners[key] is thing:
            yield from (f"#### `{name}.{key}{_arguments(method)}`", _prose(method))


def _members(kind: type) -> dict[str, Any]:
    """The public ones that the library defines, in its order, with inherited ones first."""
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("lazy_einsum.")]
    return {key: getattr(kind, key) for base in ours for key in vars(base) if key[0] != "_"}


def _fields(kind: type) -> list[str]:
    """Attributes that can have no docstring. That of the class explains them."""
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind) if field.name[0] != "_"]
    members = _members(kind).items()
    return [key for key, m in members if not (isinstance(m, property) or inspect.isfunction(m))]


def _arguments(function: Any) -> str:
    """The signature without types, whose private aliases would tell a reader nothing."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def _prose(thing: Any) -> str:
    """The docstring, with its examples fenced."""
    if not thing.__doc__:
        raise ValueError(f"{getattr(thing, 'fget', thing).__qualname__} has no docstring")
    text = inspect.cleandoc(thing.__doc__).replace(">>> import lazy_einsum as le\n", "")
    text = re.sub(r"^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text, flags=re.M)
    return text.replace("<BLANKLINE>", "")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
