"""The order of a long first load, so that the most populous regions have results early."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from feverline.detection.neighbours import coupling_of, largest_first
from feverline.domain.monitor import Monitor
from feverline.domain.strata import hierarchy_of
from feverline.pipeline.fusion import needs_reconciling, panel_of

# A judgement. Each round ends with idle helpers, so there are few, each twice the last.
_FIRST_REGIONS = 4
# With their neighbours, these take some ten seconds on two cores.
_PROVISIONAL_REGIONS = 2


class Round(NamedTuple):
    """Strata. Once `to_filter` are filtered, so is all that the results of `ready` rest on."""

    to_filter: list[str]
    ready: list[str]


def provisional_round(monitor: Monitor) -> Round:
    """It has all that the alarms of `ready` rest on, but little of what their forecasts do."""
    hierarchy, coupling = hierarchy_of(monitor), coupling_of(monitor)
    chosen = [each.key for each in panel_of(monitor)[:_PROVISIONAL_REGIONS]]
    near = dict.fromkeys(other for key in chosen for other in (key, *coupling.neighbours(key)))
    return Round([key for key in near if key in hierarchy.strata], chosen)


def rounds_of(monitor: Monitor, changed: Sequence[str]) -> Iterator[Round]:
    """Together they filter each of `changed` once. After the last, every stratum is ready."""
    hierarchy, coupling = hierarchy_of(monitor), coupling_of(monitor)
    regions, waiting = [it.key for it in largest_first(monitor.regions)], list(changed)
    needed, start = {each.key for each in panel_of(monitor)}, 0
    while True:
        chosen = regions[start : (start := 2 * start + _FIRST_REGIONS)]
        near = {other for key in chosen for other in (key, *coupling.neighbours(key))}
        if needs_reconciling(monitor):
            roots = {hierarchy.lineage(key)[-1] for key in chosen}
            near.update(*map(hierarchy.subtree, roots))
        needed.update(hierarchy.strata_in(near))
        if start >= len(regions) or needed.issuperset(waiting):
            yield Round(waiting, list(hierarchy.strata))
            return
        yield Round([key for key in waiting if key in needed], hierarchy.strata_in(chosen))
        waiting = [key for key in waiting if key not in needed]
