"""A map of regions, laid out for SVG. Plotly's own maps would fetch from another host."""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from markupsafe import Markup

from feverline.domain.cluster import Cluster
from feverline.domain.geography import (
    HEIGHT,
    WIDTH,
    Projection,
    fitting,
    flattening,
    gathered,
    parted,
)
from feverline.domain.monitor import Region
from feverline.domain.outlines import Rings, area_and_centre, is_inside, merged, path_of, rings_of
from feverline.domain.strata import Hierarchy
from feverline.formats.atlas import outlines_in_atlas
from feverline.services.results.overview import UNJUDGED, URGENCY
from feverline.store.monitors.outlines import Shape

# In the drawing's units, of which about two make a pixel.
_LARGEST_RADIUS, _SMALLEST_RADIUS, _DOT_RADIUS, _RING_GAP = 62, 5, 14, 10
_GRID, _MANY = 2, 300
_MOST_WITH_NAMES, _MOST_LABELLED, _MOST_PARTED = 20, 60, 200
# The size of a label's letters, at the font size in feverline.css.
_LETTER_WIDTH, _LETTER_HEIGHT = 20, 38
_LONGEST_LABEL, _LONGEST_CODE = 22, 3

Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Place:
    """With an `outline` the area is shaded; without, a bubble of `radius` is."""

    key: str
    label: str
    x: int
    y: int
    radius: int
    outline: str | None


@dataclass(frozen=True)
class Label:
    text: str
    x: int
    y: int


@dataclass(frozen=True)
class Drawing:
    """`areas` has the outlines as drawn, of the places and of the regions within them."""

    places: list[Place]
    labels: list[Label]
    has_outlines: bool
    left_out: int
    areas: Mapping[str, Rings] = field(default_factory=dict, repr=False)
    view_box: str = f"0 0 {WIDTH} {HEIGHT}"
    _written: dict[tuple[str, Hashable], Markup] = field(default_factory=dict, repr=False)

    def each(
        self, places: list[Place], look: Hashable, caller: Callable[[Place], Markup]
    ) -> Markup:
        """A template's block for each place. Redrawing writes only those whose look is new."""
        for place in places:
            if (place.key, look) not in self._written:
                self._written[place.key, look] = caller(place)
        return Markup("".join(self._written[place.key, look] for place in places))

    def layers(self, states: Mapping[str, str]) -> dict[str, list[Place]]:
        """By state, with the most urgent drawn last and so on top."""
        layers: dict[str, list[Place]] = {
            state: [] for state in ("plain", "outside", "inside", UNJUDGED, *reversed(URGENCY))
        }
        for place in self.places:
            layers[states.get(place.key, "plain")].append(place)
        return {state: places for state, places in layers.items() if places}

    def rings(self, clusters: Iterable[Cluster]) -> list[str]:
        return [path for each in clusters if (path := self._around(dict.fromkeys(each.regions)))]

    def _around(self, keys: Collection[str]) -> str:
        """A path round those of these regions that are on the map."""
        path = path_of(merged(ring for key in keys for ring in self.areas.get(key, ())), _GRID)
        for place in self.places:
            if place.key in keys and not place.outline:
                radius = place.radius + _RING_GAP
                arc = f"a{radius} {radius} 0 1 0"
                path += f"M{place.x - radius} {place.y}{arc} {2 * radius} 0{arc} {-2 * radius} 0"
        return path


def draw_map(
    regions: Sequence[Region], shapes: Mapping[str, Shape], hierarchy: Hierarchy | None = None
) -> Drawing | None:
    """With uploaded `shapes`, or else the atlas's. A parent needs the `hierarchy` that it is in."""
    # The most populous first, so that small bubbles lie on top.
    regions = sorted(regions, key=lambda region: -region.population)
    within = {it.key: _leaves_in(it, hierarchy) for it in regions}
    places, areas = _outlined(regions, within, shapes)
    if not (places := places or _bubbles([_located(it, within[it.key]) for it in regions])):
        return None
    places, labels = _labelled(places, areas) if len(places) <= _MOST_LABELLED else (places, [])
    return Drawing(places, labels, bool(areas), len(regions) - len(places), areas)


def _leaves_in(region: Region, hierarchy: Hierarchy | None) -> list[Region]:
    if hierarchy is None or region.key not in hierarchy.children:
        return []
    keys = hierarchy.subtree(region.key)
    return [hierarchy.strata[key] for key in keys if key not in hierarchy.children]


def _located(region: Region, parts: Sequence[Region]) -> Region:
    """A parent without coordinates stands at the middle one of its parts'."""
    points = [(it.latitude, it.longitude) for it in parts if it.latitude is not None]
    if region.latitude is not None or not points:
        return region
    latitude, longitude = np.median(np.array(points, np.float64), axis=0).tolist()
    return region.model_copy(update={"latitude": latitude, "longitude": longitude})


def _radius_among(count: int) -> float:
    return min(_LARGEST_RADIUS, 330 / math.sqrt(max(1, count)))


def _outlined(
    regions: Sequence[Region], within: Mapping[str, list[Region]], shapes: Mapping[str, Shape]
) -> tuple[list[Place], dict[str, Rings]]:
    parts = [part for each in within.values() for part in each]
    if shapes:
        known = {it.key: _stored(shapes[it.key]) for it in (*regions, *parts) if it.key in shapes}
    else:
        known = outlines_in_atlas(parts) | outlines_in_atlas(regions)
    for key, own in within.items():
        if key not in known and (rings := merged(r for it in own for r in known.get(it.key, ()))):
            known[key] = rings
    if not (shown := [ring for it in regions for ring in known.get(it.key, ())]):
        return [], {}
    flatten = fitting(shown) if shapes else flattening(shown)
    areas = {key: [flatten(ring) for ring in rings] for key, rings in known.items()}
    radius = max(_SMALLEST_RADIUS, round(0.5 * _radius_among(len(regions))))
    grid, places, dots = _GRID * (1 + (len(regions) > _MANY)), list[Place](), list[Place]()
    for region in regions:
        if region.key in areas:
            area, (x, y) = area_and_centre(areas[region.key])
            path = (
                path_of(areas[region.key], grid) if area >= (radius - _SMALLEST_RADIUS) ** 2 else ""
            )
        elif not shapes and region.latitude is not None:
            path, (x, y) = "", flatten(np.array([[region.longitude, region.latitude]]))[0]
        else:
            continue
        # One that is too small to see, or that the atlas lacks, is a dot on top.
        if 0 <= x <= WIDTH and 0 <= y <= HEIGHT:
            place = Place(
                region.key,
                region.label,
                round(x),
                round(y),
                radius if path else min(radius, _DOT_RADIUS),
                path or None,
            )
            (places if path else dots).append(place)
    return places + dots, areas


def _stored(shape: Shape) -> Rings:
    return rings_of(shape["path"]) or [np.array([[shape["x"], shape["y"]]], np.float64)]


def _bubbles(regions: Sequence[Region]) -> list[Place]:
    located = [each for each in regions if each.latitude is not None]
    if len(located) < 2:
        return []
    points = np.array([(each.longitude, each.latitude) for each in located], np.float64)
    placed = Projection.around(points)(points)
    placed = gathered(placed) if len(located) > _MOST_WITH_NAMES else placed
    largest, most = _radius_among(len(located)), located[0].population
    least = max(_SMALLEST_RADIUS, 0.35 * largest)
    radii = least + (largest - least) * np.sqrt([each.population / most for each in located])
    placed = parted(placed, radii) if len(located) <= _MOST_PARTED else placed
    marks = np.rint(np.column_stack([placed, radii])).astype(np.int64).tolist()
    return [
        Place(it.key, it.label, x, y, radius, None)
        for it, (x, y, radius) in zip(located, marks, strict=True)
    ]


def _labelled(
    places: Sequence[Place], areas: Mapping[str, Rings]
) -> tuple[list[Place], list[Label]]:
    """An area's label lies within it, under its mark. A bubble's covers no other mark or label."""
    taken: list[Box] = [
        (it.x, it.y, 0.8 * it.radius, 0.8 * it.radius) for it in places if not it.outline
    ]
    are_codes = len(places) > _MOST_WITH_NAMES and all(
        len(it.key) <= _LONGEST_CODE for it in places
    )
    moved, labels = list(places), []
    for index, place in enumerate(places):
        text = place.key if are_codes else place.label
        text = text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
        wide, high = len(text) * _LETTER_WIDTH * (0.65 if are_codes else 0.5), _LETTER_HEIGHT / 2
        across, up = place.radius + wide + 6, 0.85 * place.radius + high + 6
        offsets = [(0, up), (0, -up), (across, 0), (-across, 0)]
        if place.outline:
            ends = ((place.x + side * 0.4 * wide, place.y + high / 2) for side in (-1, 0, 1))
            offsets = [(0, high / 2)] * all(is_inside(it, areas[place.key]) for it in ends)
        for x, y in offsets:
            box = (min(max(place.x + x, wide), WIDTH - wide), place.y + y, wide, high)
            if high <= box[1] <= HEIGHT - high and not any(_overlap(box, it) for it in taken):
                taken.append(box)
                labels.append(Label(text, round(box[0]), round(box[1])))
                if place.outline:
                    moved[index] = replace(place, y=round(box[1] - 0.75 * place.radius - high))
                break
    return moved, labels


def _overlap(one: Box, other: Box) -> bool:
    """A box is its centre, and half its width and height."""
    return all(abs(one[axis] - other[axis]) < one[axis + 2] + other[axis + 2] for axis in (0, 1))
