"""The subcommands that need only a model: to ask it, describe it and convert it."""

from __future__ import annotations

import argparse
import json
import math
import os
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from lazy_einsum import formats
from lazy_einsum._util.errors import FormatError
from lazy_einsum._util.progress import progress_bar
from lazy_einsum.cases.writers import open_writer
from lazy_einsum.cli import arguments
from lazy_einsum.cli.arguments import EVIDENCE, NETWORK, TARGETS, Args, command, option, repeated
from lazy_einsum.formats import registry, storing
from lazy_einsum.formats.source import Source
from lazy_einsum.formats.unread import unread
from lazy_einsum.inference import decisions
from lazy_einsum.inference.engine import Engine
from lazy_einsum.inference.results.joint import Assignment
from lazy_einsum.inference.results.strategy import Strategy
from lazy_einsum.inference.results.text import printable
from lazy_einsum.model.diagram import Decision, InfluenceDiagram, Utility
from lazy_einsum.model.markov import MarkovNetwork
from lazy_einsum.model.network import BayesianNetwork
from lazy_einsum.model.node import Node
from lazy_einsum.model.noisy_max import NoisyMax

# Drawn and written, in one chunk.
CELLS_AT_ONCE = 2**20
_AS_JSON = option("--json", 'print {"assignment": {variable: state}, "log_probability": number}')
_json = partial(json.dumps, indent=2)


def _whole(text: str, least: int = 0) -> int:
    if not text.strip().isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"must be a whole number from {least}, not {text!r}")
    return int(text)


@command(*NETWORK, *EVIDENCE, TARGETS, option("--json", "print {variable: {state: probability}}"))
def query(args: Args) -> None:
    """Print posterior probabilities given evidence."""
    engine, evidence = _question(args)
    posterior = engine.query(arguments.targets(args, engine.net), evidence)
    print(_json(posterior.to_dict()) if args.json else posterior)


@command(
    *NETWORK,
    *EVIDENCE,
    _AS_JSON,
    option("-k N", "list the N most probable explanations", type=partial(_whole, least=1)),
)
def mpe(args: Args) -> None:
    """Print the most probable states of all the unobserved variables together."""
    engine, evidence = _question(args)
    if args.k is None:
        best = engine.mpe(evidence)
        print(_json(_fields(best)) if args.json else best)
    else:
        found = engine.k_best(args.k, evidence)
        texts = (f"explanation {i}\n{one}" for i, one in enumerate(found, 1))
        print(_json([*map(_fields, found)]) if args.json else "\n\n".join(texts))


@command(*NETWORK, *EVIDENCE, _AS_JSON, repeated("-t --target VAR", "a target", required=True))
def map_(args: Args) -> None:
    """Print the most probable states of the targets together, with the rest summed out."""
    engine, evidence = _question(args)
    best = engine.map(arguments.targets(args, engine.net) or (), evidence)
    print(_json(_fields(best)) if args.json else best)


@command(
    *NETWORK,
    *EVIDENCE,
    TARGETS,
    option("-n N", "how many (default: 10)", type=_whole, default=10),
    option("--seed N", "the same seed gives the same table", type=_whole),
    arguments.OUTPUT,
)
def sample(args: Args) -> None:
    """Write a table of cases, drawn independently from the posterior."""
    engine, evidence = _question(args)
    network = engine._network
    chosen = network.select(arguments.targets(args, engine.net) or network.names)
    names = [network.names[v] for v in dict.fromkeys(chosen)]
    random = np.random.default_rng(args.seed)
    rows = max(1, CELLS_AT_ONCE // max(1, len(network.names)))
    bar = progress_bar(args.n, arguments.bar_shown(args))
    with open_writer(args.output, [], names) as write, bar as advance:
        for done in range(0, max(args.n, 1), rows):
            count = min(rows, args.n - done)
            drawn = engine.sample(count, evidence, seed=random)
            write(None, None, [drawn[name].tolist() for name in names])
            advance(count)


@command(*NETWORK, *EVIDENCE, TARGETS)
def explain(args: Args) -> None:
    """Print the messages that a query would send, and what they cost."""
    engine, evidence = _question(args)
    print(engine.explain(arguments.targets(args, engine.net), evidence))


@command(
    *NETWORK,
    *EVIDENCE,
    arguments.RECALL,
    option("--json", "print the expected utility, and each policy's rows"),
)
def solve(args: Args) -> None:
    """Print the best strategy for an influence diagram."""
    diagram = arguments.model(args)
    if not isinstance(diagram, InfluenceDiagram):
        problem = "there are no decisions or utilities to solve for; see `lazy-einsum query`"
        raise FormatError(problem, args.network)
    strategy = decisions.solve(diagram, arguments.evidence(args, diagram), recall=args.recall)
    if args.json:
        policies = {name: _rows(strategy, name) for name in strategy.policies}
        print(_json({"expected_utility": strategy.expected_utility, "policies": policies}))
    else:
        print(strategy)


def _question(args: Args) -> tuple[Engine, dict[str, Any]]:
    """An engine for the model, and the evidence."""
    net = arguments.model(args)
    findings = arguments.evidence(args, net)
    if isinstance(net, InfluenceDiagram):
        net = decisions.solve(net, findings).net
        arguments.tell(["this is an influence diagram, so its decisions follow the best strategy"])
    return Engine(net), findings


def _fields(best: Assignment) -> dict[str, object]:
    return {"assignment": dict(best), "log_probability": best.log_probability}


def _rows(strategy: Strategy, name: str) -> list[dict[str, Any]]:
    """Rows that cannot arise are left out, and a fixed decision has no expected utilities."""
    policy, expected, rows = strategy.net[name], strategy.choice_utilities.get(name), []
    for case in np.ndindex(policy.table.shape[:-1]):
        given = {p: strategy.net[p].states[i] for p, i in zip(policy.parents, case, strict=True)}
        row: dict[str, Any] = {"given": given, "best": policy.states[policy.table[case].argmax()]}
        if expected is not None:
            if math.isnan(expected[case][0]):
                continue
            utilities = zip(policy.states, expected[case].tolist(), strict=True)
            row["expected_utilities"] = dict(utilities)
        rows.append(row)
    return rows


@command(*NETWORK)
def info(args: Args) -> None:
    """Describe a model, its junction tree and its variables."""
    net = arguments.model(args)
    if isinstance(net, MarkovNetwork):
        kind, header = "Markov network", "states"
        counts = {"variables": len(net), "factors": len(net.factors)}
        counts["table entries"] = sum(table.size for _, table in net.factors)
        variables = [(name, ", ".join(states)) for name, states in net.variables.items()]
    else:
        kind = "network" if isinstance(net, BayesianNetwork) else "influence diagram"
        header = "states  | parents"
        counts = {"nodes": len(net), "arcs": sum(len(node.parents) for node in net.values())}
        counts["table entries"] = sum(map(_entries, net.values()))
        variables = [(name, _described(node)) for name, node in net.items()]
    facts = {kind: net.name or args.network} | {what: f"{n:,}" for what, n in counts.items()}
    facts |= _choices(net) if isinstance(net, InfluenceDiagram) else _tree(net)
    _print_columns([*facts.items()])
    print()
    _print_columns([("variable", header), *variables])


@command(
    *NETWORK,
    option("target TARGET", "the file to write: .bif, .net, .xmlbif, .xdsl, .dne or .uai (or .gz)"),
    arguments.RECALL,
)
def convert(args: Args) -> None:
    """Save a model in another format."""
    format, lost = registry.for_writing(args.target, None), []
    net = arguments.model(args, partial(formats.load_any, dynamic=True))
    if isinstance(net, InfluenceDiagram) and args.recall is not None:
        net = InfluenceDiagram(net.values(), name=net.name, recall=args.recall)
    if isinstance(net, MarkovNetwork) and format.name != "uai":
        problem = "this is a Markov network, which only .uai holds"
        raise FormatError(f"{problem}; open it with `lazy-einsum query`", args.network)
    if os.path.isfile(args.network):  # and so not an example, nor a pipe that is now empty
        if os.path.exists(args.target) and os.path.samefile(args.network, args.target):
            problem = "this would overwrite the source, and lose its notes"
            raise FormatError(f"{problem}; give the target another name", args.target)
        lost = unread(Source.read(args.network, args.encoding))
    save(net, args.target, lost)


def save(net: Any, file: str, skipped: Sequence[str] = ()) -> None:
    """Write a model, and warn of what the file lacks: that includes what reading `skipped`."""
    net.save(file)
    if lost := [*skipped, *storing.unwritten(net, registry.for_writing(file, None))]:
        warnings.warn(f"{file} leaves out {'; '.join(lost)}", stacklevel=1)


def _entries(node: Node | Decision | Utility) -> int:
    """The numbers that a node stores: a noisy-MAX node's whole table may not fit in memory."""
    if isinstance(node, NoisyMax):
        return sum(effect.size for effect in node.effects) + len(node.states)
    return 0 if isinstance(node, Decision) else node.table.size


def _tree(net: BayesianNetwork | MarkovNetwork) -> dict[str, str]:
    engine = Engine(net)
    inference = engine._inference
    # With noisy-MAX nodes, the tree that is used has far smaller cliques than their families.
    tree = inference.shown(inference.trees.whole()) if inference.network.factored else engine.tree
    return {
        "cliques": f"{len(tree.cliques):,}",
        "largest clique": f"{tree.max_size:,} entries",
        "all cliques": f"{tree.total_size:,} entries",
    }


def _choices(diagram: InfluenceDiagram) -> dict[str, str]:
    utilities = [name for name, node in diagram.items() if isinstance(node, Utility)]
    return {
        "decisions, in order": ", ".join(diagram.decisions) or "none",
        "utilities": ", ".join(utilities) or "none",
    }


def _described(node: Node | Decision | Utility) -> str:
    own = "(utility)" if isinstance(node, Utility) else ", ".join(node.states)
    if isinstance(node, Decision | NoisyMax):
        own += " (decision)" if isinstance(node, Decision) else " (noisy-MAX)"
    return own + (f"  | {', '.join(node.parents)}" if node.parents else "")


def _print_columns(rows: list[tuple[str, str]]) -> None:
    width = max(len(printable(label)) for label, _ in rows)
    for label, text in rows:
        print(f"{printable(label):<{width}}  {printable(text)}")
