"""The widget. The state lives here; the browser asks for changes and draws what it is sent."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NoReturn

import anywidget
import traitlets
from IPython.display import DisplayHandle, display

from lazy_einsum._util.errors import ImpossibleEvidenceError, LazyEinsumError
from lazy_einsum.inference.results.text import printable
from lazy_einsum.model.evidence import Evidence, Intervention
from lazy_einsum.model.markov import MarkovNetwork
from lazy_einsum.views import markup
from lazy_einsum.views.explorer.answer import Answer, Baseline, Finding, Subject, numeric
from lazy_einsum.views.explorer.picture import Picture
from lazy_einsum.views.graph import Card, Drawable, Scene, Sketch
from lazy_einsum.views.grids import tables_of

_SCRIPTS = "page", "kernel", "camera", "card", "graph", "sheet", "widget"
_TRAITS = "evidence", "baseline", "targets"
_ROOM = 800, 640  # until the browser has said how much there is


class Frozen(dict[str, Any]):
    """Findings that refuse a change in place, which the widget would never hear of."""

    def _refuse(self, *args: Any, **options: Any) -> NoReturn:
        raise TypeError("assign to evidence to change it, as in explorer.evidence |= {name: state}")

    __setitem__ = __delitem__ = clear = pop = popitem = setdefault = update = _refuse

    def __ior__(self, more: Any) -> Any:  # type: ignore[misc]
        return {**self, **more}

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class _Validated(traitlets.Any):
    allow_none = False  # Otherwise None would be stored without passing the validator.


def _to_json(evidence: Evidence | None, widget: Explorer) -> dict[str, Any]:
    return {name: own.json for name, own in widget._subject.read(evidence).items()}


def _from_json(state: Mapping[str, Any], widget: Explorer) -> dict[str, Any]:
    # A likelihood has more than the one key, `do`.
    return {
        name: Intervention(own["do"]) if isinstance(own, Mapping) and [*own] == ["do"] else own
        for name, own in state.items()
    }


class Explorer(anywidget.AnyWidget):
    """The notebook widget that `explore` returns.

    `evidence` holds the findings on screen, `targets` the names of the pinned variables, and
    `baseline` the findings that changes are measured from: none, for the prior. Assign to one to
    change it. A value that is not valid raises as `query` would, and leaves the explorer as it was.
    All three are traits, so `observe` can follow them, and marimo has them in the widget's value.
    """

    # One module, since a widget's script is loaded from text and cannot import its neighbours.
    _esm = "\n".join(markup.asset(f"explorer/{part}.js") for part in _SCRIPTS)
    _css = "\n".join(markup.asset(f"explorer/{part}.css") for part in ("widget", "graph", "panel"))

    evidence: Any = _Validated().tag(sync=True, to_json=_to_json, from_json=_from_json)
    baseline: Any = _Validated().tag(sync=True, to_json=_to_json, from_json=_from_json)
    targets: Any = _Validated().tag(sync=True, to_json=lambda names, _: list(names or ()))
    # The browser counts its changes to those three, since only that makes marimo run other cells.
    _edits = traitlets.Int().tag(sync=True)
    # The browser shows names only as labels. It refers to variables and states by number.
    _variables = traitlets.List(traitlets.Unicode()).tag(sync=True)
    _labels = traitlets.List(traitlets.Unicode()).tag(sync=True)
    _drawing = traitlets.Dict().tag(sync=True)
    _reasons = traitlets.Unicode().tag(sync=True)
    _table = traitlets.Dict().tag(sync=True)
    _plan = traitlets.List(traitlets.Unicode()).tag(sync=True)
    _problem = traitlets.Unicode().tag(sync=True)
    _busy = traitlets.Bool().tag(sync=True)
    _copy_id = traitlets.Unicode().tag(sync=True)

    def __init__(self, subject: Subject, evidence: Evidence | None, targets: object) -> None:
        # First, so that bad arguments leave no half-made widget behind.
        self._subject, outline, pinned = subject, subject.outline, subject.targets(targets)
        items = evidence.items() if evidence is not None and hasattr(evidence, "items") else ()
        centres = [*pinned, *outline.known(name for name, _ in items)]
        self._scene = Scene(outline, self._card, _ROOM, centres)
        self._answer = Answer(subject, self._scene.excerpt.names, pinned, evidence, subject.prior)
        self._chosen: dict[str, int | None] = {}
        self._picture = Picture(self._scene, self._answer, self._chosen)
        self._handle: Any = DisplayHandle()  # type: ignore[no-untyped-call]
        self._displayed = False
        super().__init__(
            _variables=[*map(printable, outline.names)],
            _labels=[printable(node.label) for node in outline.nodes.values()],
            _drawing=self._picture.for_browser(),
            _reasons=self._picture.reasons.svg(),
            _copy_id=self._handle.display_id,
            model_id=self._handle.display_id,  # by which the browser asks whether it is alive
        )
        with self.cross_validation_lock:  # A second query would pass off a new plan as cached.
            self.evidence, self.targets = Frozen(self._answer.evidence), pinned
            self.baseline = Frozen()
        self.observe(self._follow_up, _TRAITS)
        self.on_msg(self._receive)

    @property
    def net(self) -> Drawable:
        """The model with each node's `position` where it now stands, to save or to explore again.

        A Markov network has no positions, and is given as it is.
        """
        model, scene = self._subject.model, self._scene
        if isinstance(model, MarkovNetwork):
            return model
        places = {
            name: scene.page.position(centre)
            for name, centre in zip(scene.excerpt.names, scene.centres, strict=True)
            if not (scene.authored and model[name].position)
        } | scene.dragged
        nodes: list[Any] = [model[name].replace(position=at) for name, at in places.items()]
        return model.replace(*nodes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the explorer as it stands to one file, which needs no Python and no network.

        `path` ends in `.svg` for a picture, or in `.html` for a page, which also holds any table
        that is open. The errors are those of `Figure.save`.
        """
        markup.save(path, self._picture.files(self._table.get("html", "")))

    def __repr__(self) -> str:
        return f"<Explorer of {self._subject.model!r}, with the evidence {self.evidence}>"

    def _card(self, name: str) -> Card:
        node = self._subject.outline.nodes[name]
        return Card(node, numeric(node) or node.kind == "utility")

    def _copy(self, hidden: bool = True) -> dict[str, str]:
        kind = f"le-copy-{self._copy_id}" * hidden
        html = self._picture.html(self._table.get("html", ""))
        return {"text/plain": repr(self), "text/html": f'<div class="{kind}">{html}</div>'}

    def _repr_mimebundle_(self, **options: Any) -> Any:
        """The widget, and a picture of it for pages that have no kernel."""
        data, metadata = super()._repr_mimebundle_(**options) or ({}, {})
        return {**data, **self._copy(hidden=False)}, metadata

    def _ipython_display_(self) -> None:
        """Show the widget, and then a copy of its picture for whoever has no kernel.

        A notebook saves what a cell displayed, and knows nothing of what a widget did later.
        Updating the widget's own output would rebuild it at every click. So the copy is a second
        output, kept up to date, which the widget hides for as long as it is on the page itself.
        """
        blank = {"text/plain": "", "text/html": "<span></span>"}  # to fall back on
        display((super()._repr_mimebundle_() or [{}])[0] | blank, raw=True)  # type: ignore[no-untyped-call]
        self._handle.display(self._copy(), raw=True)
        self._displayed = True

    def _keep(self) -> None:
        if self._displayed:
            self._handle.update(self._copy(), raw=True)

    @traitlets.validate("evidence")
    def _enter(self, proposal: Any) -> Frozen:
        # Only the query can tell whether evidence is valid, so its answer is shown from here.
        try:
            self._show(self._scene, evidence=proposal["value"])
        except ImpossibleEvidenceError as error:
            found = self._subject.read(proposal["value"])
            *others, last = [found[n].text for n in found if n in error.conflict] or ["This"]
            reason = f"given {' and '.join(others)}" if others else "in this network"
            problem = printable(f"{last} is impossible {reason}: its probability is zero.")
            self._problem = f"{problem} The evidence is unchanged."
            raise
        return Frozen(self._answer.evidence)

    @traitlets.validate("targets")
    def _pin(self, proposal: Any) -> tuple[str, ...]:
        self._show(self._scene, targets=self._subject.targets(proposal["value"]))
        return self._answer.targets

    @traitlets.validate("baseline")
    def _compare(self, proposal: Any) -> Frozen:
        self._show(self._scene, baseline=Baseline(self._subject, proposal["value"]))
        return Frozen(self._answer.baseline.evidence)

    @contextmanager
    def _working(self) -> Iterator[None]:
        before, self._busy = self._busy, True
        try:
            yield
        finally:
            self._busy = before

    def _show(self, scene: Scene[Card], **changes: Any) -> None:
        """Answer again, with any new `targets`, `evidence` or `baseline`, or else raise."""
        given = {key: getattr(self._answer, key) for key in _TRAITS} | changes
        with self._working():
            self._answer = Answer(self._subject, scene.excerpt.names, **given)
            self._scene, self._picture = scene, Picture(scene, self._answer, self._chosen)
            self._drawing, self._problem = self._picture.for_browser(), ""

    def _follow_up(self, change: object = None) -> None:
        """What can wait until the bars have moved."""
        with self._working():
            self._reasons = ""  # Stale ones must not outlive an interrupt.
            self._reasons = self._picture.reasons.svg()
            if self._plan:
                self._plan = self._answer.plan()
            if self._table:
                self._open(self._subject.outline.names[self._table["variable"]])
            self._keep()

    def _open(self, name: str) -> None:
        html = tables_of(self._subject.model, name, self._answer.strategy)
        self._table = {"variable": self._subject.outline.numbers[name], "html": markup.frame(html)}

    def _receive(self, widget: object, request: dict[str, Any], buffers: object) -> None:
        reply = {"ticket": request.get("ticket")}
        before = self.evidence, self.baseline, self.targets
        self.send({"heard": True})
        try:
            if "variable" in request:
                self._act_on(self._subject.outline.names[request["variable"]], request)
            else:
                reply |= self._act(request)
            reply["done"] = True
        except ImpossibleEvidenceError:
            pass  # Explained already.
        except LazyEinsumError as error:
            self._problem = printable(str(error))
        finally:
            self.send(reply | {"edited": before != (self.evidence, self.baseline, self.targets)})

    def _act(self, request: dict[str, Any]) -> dict[str, str]:
        match request:
            case {"action": "clear"}:
                self.evidence = {}
            case {"action": "keep" | "prior" as action}:
                self.baseline = self.evidence if action == "keep" else {}
            case {"action": "plan", "open": wanted}:
                self._plan = self._answer.plan() if wanted else []
            case {"action": "close"}:
                self._table = {}
                self._keep()
            case {"action": "frame", "size": [width, height]}:
                self._scene.reframe((width, height))
                self._redraw()
            case {"action": "save", "ending": ending}:
                name = re.sub(r"\W+", "-", self._subject.outline.title).strip("-")[:60] or "network"
                text = self._picture.files(self._table.get("html", ""))[ending]()
                return {"name": name + ending, "text": text}
        return {}

    def _act_on(self, name: str, request: dict[str, Any]) -> None:
        node = self._subject.outline.nodes[name]
        match request:
            case {"action": "click", "state": s, "how": how}:
                self._find(name, _clicked(node, self._answer.findings.get(name, Finding()), s, how))
            case {"action": "enter"}:
                self._find(name, _entered(node, request))
            case {"action": "retract"}:
                self._find(name, None)
            case {"action": "pin"}:
                others = tuple(target for target in self.targets if target != name)
                self.targets = others if name in self.targets else (*others, name)
            case {"action": "explain"}:
                self._chosen.pop(name, None)
                self._chosen[name] = request.get("state")
                self._show(self._scene)
                self._follow_up()
            case {"action": "table"}:
                self._open(name)
                self._keep()
            case {"action": "move", "centre": [x, y]}:
                self._scene.move(name, (x, y))
                self._redraw()
            case {"action": "centre"}:
                outline, old = self._subject.outline, self._scene
                self._show(Scene(outline, self._card, old.room, [name], old.dragged))
                self._follow_up()

    def _find(self, name: str, finding: Any) -> None:
        # The new finding goes last, where an explanation looks for the culprit.
        others = {other: x for other, x in self.evidence.items() if other != name}
        self.evidence = {**others, name: finding}

    def _redraw(self) -> None:
        self._drawing = self._picture.for_browser()  # It is sent only if it has changed.
        self._keep()


def _entered(node: Sketch, request: Mapping[str, Any]) -> Any:
    """The finding of the browser's form."""
    match request:
        case {"weights": weights}:
            return dict(zip(node.states, weights, strict=True))
        case {"number": number}:
            return number
        case {"forced": s}:
            return Intervention(node.states[s])
        case {"states": [s]}:
            return node.states[s]
    return frozenset(node.states[s] for s in request["states"]) or None


def _clicked(node: Sketch, old: Finding, s: int, how: str) -> Any:
    """The finding after a click on a state, which can `observe` it, `add` it or `force` it."""
    if how == "add":
        states = old.states if old.kind in ("observed", "set") else []
        return _entered(node, {"states": sorted({*states} ^ {s})})
    if old.states == [s] and (how == "observe" or old.kind == "intervened"):
        return None
    return _entered(node, {"forced": s} if how == "force" else {"states": [s]})
