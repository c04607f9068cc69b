"""The geometry of a graph: the places of its boxes, and the ways of its arcs between them."""

from __future__ import annotations

import heapq
import math
import random
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache, partial
from itertools import combinations, pairwise, product
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lazy_einsum.model.graph import reached
from lazy_einsum.model.node import Floats
from lazy_einsum.views.shapes import Link, Point, Size

_GAP = 26, 36
_GAP_SIDEWAYS, _LANE = 64, 13  # between layers that stand side by side; for an arc to pass
_STARTS, _SWEEPS = 6, 8
_LEGIBLE = 0.75  # how far whole layers may have to shrink to fit the frame
_CELLS_A_NODE = 1.2  # of a wrapped grid. The empty ones leave ways through for the arcs.
_SWAPS_A_NODE = 900
_LEVEL, _UPWARD = 2.5, 6.0  # the cost in cells of an arc that does not point down
_STRETCHES = 1, 1.25, 0.8, 1.5, 0.67  # of an author's page, across against down
_CROWDED = 2.5  # A pair this much closer than is usual is parted, and does not set the scale.
_CLEARANCE, _TURNING = 4, 9  # how far from a box an arc passes, and turns
_LANES = 0, 3, 6, 1.5, 4.5  # Arcs that turn at the same corner each keep a little further out.
_BEND = 14  # the detour that is worth making to save a bend
_CORNERS_SEEN = 56
_SIGNS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


class Page(NamedTuple):
    """How the picture lies on the author's page."""

    origin: Point = 0, 0
    scale: Size = 1, 1

    def position(self, point: Point) -> Point:
        return self.origin[0] + point[0] / self.scale[0], self.origin[1] + point[1] / self.scale[1]


def arranged(
    sizes: Sequence[Size],
    arcs: Sequence[Link],
    directed: bool,
    room: Size,
    authored: Mapping[int, Point],
    kept: Mapping[int, Point],
) -> tuple[list[Point], Page]:
    """The centre of each node: as its author put it, or else in rows that suit the frame.

    Those `kept` at a position on the page have it, and others give way. Nothing is left to chance.
    """
    boxes, wanted, page = np.array(sizes), dict[int, Floats](), Page()
    if authored:
        wanted, page = _as_authored(authored, boxes, room)
    elif sizes:
        wanted = dict(enumerate(_in_rows(arcs, directed, boxes, room)))
    placed = {v: np.subtract(at, page.origin) * page.scale for v, at in kept.items()}
    for v in [*wanted, *range(len(sizes))]:
        if v not in placed:
            near = [placed[u] for arc in arcs if v in arc for u in arc if u in placed]
            goal = wanted[v] if v in wanted else np.mean(near or list(placed.values()), axis=0)
            placed[v] = _nearest_free(goal, placed, (boxes[list(placed)] + boxes[v]) / 2 + _GAP)
    return [(float(placed[v][0]), float(placed[v][1])) for v in range(len(sizes))], page


def _in_layers(arcs: Sequence[Link], depth: list[int], sizes: Floats, room: Size) -> Floats | None:
    """Parents above their children, or else to their left, if either can be read.

    After Sugiyama, Tagawa and Toda (1981): an arc keeps a lane in each layer that it passes.
    """
    count, depth, steps, most = len(depth), [*depth], list[Link](), np.divide(room, _LEGIBLE)
    for a, b in arcs:
        lanes = range(len(depth), len(depth) + depth[b] - depth[a] - 1)
        depth += range(depth[a] + 1, depth[b])
        steps += pairwise([a, *lanes, b])
    for along, across, gap in (1, 0, _GAP[1]), (0, 1, _GAP_SIDEWAYS):
        centres = np.empty((count, 2))
        centres[:, along] = _tracks(depth[:count], sizes[:, along], gap)
        widths = np.array([*sizes[:, across] + _GAP[across], *[_LANE] * (len(depth) - count)])
        breadth = np.bincount(depth, widths).max()
        if centres[:, along].max() < most[along] and breadth < most[across]:
            centres[:, across] = _aligned(depth, steps, widths)[:count]
            if np.ptp(centres[:, across]) < most[across]:
                return centres
    return None


def _depths(count: int, arcs: Sequence[Link]) -> list[int]:
    """The layer of each node, such that arcs are short, and point down unless there is a cycle."""
    depth = [0] * count
    for parent, child in [*arcs] * count:
        depth[child] = min(max(depth[child], depth[parent] + 1), count)
    down, up = _ends(count, arcs)
    both = [a + b for a, b in zip(down, up, strict=True)]

    def tied(ties: list[list[int]], v: int) -> list[int]:
        return [u for u in ties[v] if abs(depth[u] - depth[v]) == 1]

    # Nodes that the shortest arcs tie together sink or rise as one, if that shortens the others.
    for v, ties in product(range(count), (down, up, both)):
        group = reached(partial(tied, ties), [v])
        below = [depth[b] - depth[a] - 1 for a in group for b in down[a] if b not in group]
        above = [depth[a] - depth[b] + 1 for b in group for a in up[b] if a not in group]
        if len(below) != len(above):
            shift = min(below) if len(below) > len(above) else max(above)
            depth = [own + shift * (u in group) for u, own in enumerate(depth)]
    parts = (reached(both.__getitem__, [v]) for v in range(count))
    return [own - min(depth[u] for u in part) for own, part in zip(depth, parts, strict=True)]


def _ends(count: int, arcs: Sequence[Link]) -> tuple[list[list[int]], list[list[int]]]:
    """Each node's children, and its parents."""
    children = [[b for a, b in arcs if a == v] for v in range(count)]
    return children, [[a for a, b in arcs if b == v] for v in range(count)]


def _aligned(depth: Sequence[int], steps: Sequence[Link], widths: Floats) -> Floats:
    """The middle of each node along its layer, with few crossings and near its neighbours."""
    layers = [[v for v, own in enumerate(depth) if own == d] for d in sorted({*depth})]
    (down, up), place = _ends(len(depth), steps), [0] * len(depth)

    def crossings(layer: list[int]) -> int:
        ends = [u for v in layer for u in sorted(place[child] for child in down[v])]
        return sum(a > b for a, b in combinations(ends, 2))

    # Each layer is sorted by its neighbours' mean place, and now and then shuffled to start afresh.
    found, shuffle = [], random.Random(0).shuffle
    for sweep in range(_STARTS * _SWEEPS):
        near = down if sweep % 2 else up
        for layer in layers[:: (-1) ** sweep]:
            layer.sort(key=lambda v: fmean([place[u] for u in near[v] or [v]]))
            if sweep and sweep % _SWEEPS == 0:
                shuffle(layer)
            for i, v in enumerate(layer):
                place[v] = i
        found.append((sum(map(crossings, layers)), [[*layer] for layer in layers]))
        if not found[-1][0]:
            break
    layers, xs = min(found)[1], np.zeros(len(depth))
    for layer in [*layers, *layers[::-1]] * _SWEEPS:
        packed = widths[layer].cumsum() - widths[layer] / 2
        goals = [median(xs[up[v] + down[v] or layer].tolist()) for v in layer] - packed
        # Half way between pushing those in the way to the right, and pushing them to the left.
        right, left = np.maximum.accumulate(goals), np.minimum.accumulate(goals[::-1])[::-1]
        xs[layer] = packed + (left + right) / 2
    return xs


def _in_rows(arcs: Sequence[Link], directed: bool, sizes: Floats, room: Size) -> Floats:
    """In layers if they suit, and else wrapped into a grid of the frame's shape."""
    depth = _depths(count := len(sizes), arcs)
    acyclic = directed and all(depth[a] < depth[b] for a, b in arcs)
    if acyclic and (centres := _in_layers(arcs, depth, sizes, room)) is not None:
        return centres
    # The tallest node of a row sets its height.
    width, height = np.sort(sizes, axis=0)[count * 7 // 8] + _GAP
    cells, cell_of = count * _CELLS_A_NODE, [0] * count
    columns = max(1, round(math.sqrt(cells * room[0] / room[1] * height / width)))
    rows = max(round(cells / columns), math.ceil(count / columns))
    for i, v in enumerate(sorted(range(count), key=depth.__getitem__)):
        cell_of[v] = i * rows * columns // count
    _shorten(cell_of, arcs, rows, columns, directed)
    # Width that the frame has to spare goes to the gaps, where the arcs run.
    spare = room[0] * max(1, rows * height / room[1]) / columns - width
    gap = _GAP[0] + min(max(spare, 0), 2 * _GAP[0])
    lefts = _tracks([cell % columns for cell in cell_of], sizes[:, 0], gap)
    tops = _tracks([cell // columns for cell in cell_of], sizes[:, 1], _GAP[1])
    return np.array([lefts, tops]).T


def _shorten(cell_of: list[int], arcs: Sequence[Link], rows: int, columns: int, flow: bool) -> None:
    """Swap cells' contents by simulated annealing, for arcs that are short and `flow` down."""
    cells = np.arange(rows * columns)
    down, across = (place - place[:, None] for place in np.divmod(cells, columns))
    costs = np.hypot(down, across) ** 1.3 + flow * (_UPWARD * (down < 0) + _LEVEL * (down == 0))
    to_child, to_parent = costs.tolist(), costs.T.tolist()
    ties = [
        [(to_child, u) for u in children] + [(to_parent, u) for u in parents]
        for children, parents in zip(*_ends(len(cell_of), arcs), strict=True)
    ]
    holder: dict[int, int | None] = {cell: v for v, cell in enumerate(cell_of)}

    def move(v: int, cell: int) -> float:
        old, cell_of[v] = cell_of[v], cell
        rise = 0.0
        for prices, other in ties[v]:
            rise += prices[cell][cell_of[other]] - prices[old][cell_of[other]]
        return rise

    chance, swaps = random.Random(0).random, _SWAPS_A_NODE * len(cell_of)
    for step in range(swaps):
        v = step % len(cell_of)
        here, there = cell_of[v], int(chance() * len(cells))
        other = holder.get(there)
        rise = move(v, there) + (0 if other is None else move(other, here))
        if rise <= -4 * 0.03 ** (step / swaps) * math.log(1 - chance()):
            holder[here], holder[there] = other, v
        else:
            if other is not None:
                cell_of[other] = there
            cell_of[v] = here


def _tracks(tracks: Sequence[int], lengths: Floats, gap: float) -> Floats:
    """For each node, the middle of its row or column. One that holds no node takes no room."""
    taken = np.zeros(max(tracks) + 1)
    np.maximum.at(taken, tracks, lengths + gap)
    return np.asarray((taken.cumsum() - taken / 2)[[*tracks]])


def _as_authored(
    given: Mapping[int, Point], sizes: Floats, room: Size
) -> tuple[dict[int, Floats], Page]:
    """The author's page, enlarged until our boxes, which are not theirs, stand clear."""
    positions, sized = np.array([*given.values()]), sizes[[*given]]
    points = positions / 2 - positions.min(axis=0) / 2  # In halves, no difference overflows.
    span = 2 * float(points.max())
    points = points / points.max()

    def enlargement(stretch: float) -> Floats:
        page = points * (stretch, 1)
        needed = (sized[:, None] + sized) / 2 + _GAP
        with np.errstate(divide="ignore", over="ignore"):
            factors = (needed / abs(page[:, None] - page)).min(axis=2)
        tightest = np.where(np.isfinite(factors), factors, 0).max(axis=1)
        factor = tightest[tightest <= _CROWDED * np.median(tightest)].max()
        # A roomy page keeps its own size, as far as the frame allows.
        fitting = ((room - sizes.max(axis=0) - _GAP) / page.max(axis=0).clip(1e-9)).min()
        return np.multiply((stretch, 1), max(min(factor, 200 * sum(room)), min(span, fitting)))

    def shrinking(factors: Floats) -> float:
        return float(((points.max(axis=0) * factors + sizes.max(axis=0)) / room).max().clip(1))

    best = min(map(enlargement, _STRETCHES), key=shrinking)
    (left, top), (across, down) = positions.min(axis=0).tolist(), best.tolist()
    page = Page((left, top), (across / span, down / span))
    return dict(zip(given, points * best, strict=True)), page


def _nearest_free(goal: Floats, placed: dict[int, Floats], needed: Floats) -> Floats:
    """The goal itself, or else a place beside one of the boxes."""
    others = np.array(list(placed.values())).reshape(-1, 2)
    sides = [others + needed * way for way in ((0, 1), (1, 0), (-1, 0), (0, -1))]
    places = np.concatenate([[goal], *sides])
    free = places[(abs(places[:, None] - others) > needed - 1).any(axis=2).all(axis=1)]
    return np.asarray(free[np.hypot(*(free - goal).T).argmin()])


class Router:
    """Finds arcs between boxes that are in place: straight if they can be, else around them."""

    def __init__(self, centres: Sequence[Point], sizes: Sequence[Size]) -> None:
        self._centres, self._halves = np.reshape(centres, (-1, 2)), np.reshape(sizes, (-1, 2)) / 2
        corners = self._centres[:, None] + _SIGNS * (self._halves[:, None] + _TURNING)
        # Box v has the corners 4v to 4v + 3, and its centre comes after all the corners.
        self._points = np.concatenate([corners.reshape(-1, 2), self._centres])
        self._corners = 4 * len(centres)
        self._turns: Counter[int] = Counter()
        self._seen = cache(self._seen_from)

    def route(self, source: int, target: int) -> list[Point]:
        """The points of a way from the edge of one box to the edge of the other."""
        ends = [source, target]
        route = self._centres[ends]
        if not self._clear(route[:1], route[1:], ends).all() and (turns := self._search(*ends)):
            route = np.concatenate([route[:1], self._points[turns], route[1:]])
            spread = route.copy()
            for i, corner in enumerate(turns, 1):
                spread[i] += _SIGNS[corner % 4] * _LANES[self._turns[corner] % len(_LANES)]
            self._turns.update(turns)
            if self._clear(spread[:-1], spread[1:], ends).all():
                route = spread
        route = self._squared(route, ends)
        route[0], route[-1] = self._edge(source, route[1]), self._edge(target, route[-2])
        return [(x, y) for x, y in route.tolist()]

    def _squared(self, route: Floats, ends: list[int]) -> Floats:
        """An arc that would graze its target turns down to it, so that its head stands clear."""
        (dx, dy), (width, height) = route[-2] - route[-1], self._halves[ends[1]]
        if 0 < -dy - height < abs(dx) / 2.5 > width / 2:
            turn = route[-1] + (math.copysign(width / 2, dx), max(dy, -height - _BEND))
            if self._clear(route[-2:-1], turn[None], ends[:1] * (len(route) == 2)).all():
                return np.insert(route, -1, turn, axis=0)
        return route

    def _search(self, source: int, target: int) -> list[int]:
        """The corners of the shortest way, by A*. There are none if the boxes leave no way."""
        start, goal = self._corners + source, self._corners + target
        left = np.hypot(*(self._points - self._points[goal]).T).tolist()
        frontier: list[tuple[float, float, int, list[int]]] = [(0.0, 0.0, start, [])]
        last, best = self._seen(goal), {start: 0.0}
        while frontier:
            _, spent, point, turns = heapq.heappop(frontier)
            if point in last:
                return turns
            for corner, length in self._seen(point).items() if spent == best[point] else ():
                if (total := spent + length + _BEND) < best.get(corner, math.inf):
                    best[corner] = total
                    step = total + left[corner], total, corner, [*turns, corner]
                    heapq.heappush(frontier, step)
        return []

    def _seen_from(self, point: int) -> dict[int, float]:
        """The distances to those of the nearest corners that no box hides."""
        distances = np.hypot(*(self._points[: self._corners] - self._points[point]).T)
        near = distances.argsort(kind="stable")[:_CORNERS_SEEN]
        own = [point - self._corners] * (point >= self._corners)
        near = near[self._clear(self._points[[point]], self._points[near], own)]
        return dict(zip(near.tolist(), distances[near].tolist(), strict=True))

    def _clear(self, starts: Floats, ends: Floats, ignored: list[int]) -> NDArray[np.bool_]:
        """Whether each segment misses every box, by the test of separating axes."""
        (dx, dy), (width, height) = (ends - starts).T[..., None] / 2, self._halves.T + _CLEARANCE
        x, y = (starts + ends).T[..., None] / 2 - self._centres.T[:, None]
        misses = (abs(x) >= width + abs(dx)) | (abs(y) >= height + abs(dy))
        misses |= abs(x * dy - y * dx) >= width * abs(dy) + height * abs(dx)
        misses[:, ignored] = True
        return np.asarray(misses.all(axis=1))

    def _edge(self, box: int, towards: Floats) -> Floats:
        way = towards - self._centres[box]
        return np.asarray(self._centres[box] + way / max(*abs(way) / self._halves[box], 1))
