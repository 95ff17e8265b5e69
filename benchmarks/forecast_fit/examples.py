"""The fit's examples: the evidence of one region in one week, and what followed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from benchmarks.forecast_fit.histories import Panel
from feverline.domain.arrays import trailing_mean, values_at
from feverline.forecasting.pool.evidence import Common, Evidence, weeks_back
from feverline.forecasting.pool.past import HORIZONS
from feverline.forecasting.pool.projections import RegionHistory
from feverline.forecasting.pool.record import Record

# Judgements: the shares of a source's weight for a young monitor, and for one of few regions.
_YOUNG, _FEW = 0.25, 0.25
_FEW_REGIONS = (1, 1, 1, 2, 4)


@dataclass(frozen=True)
class Examples:
    """`cases` is what followed, in a week; `base` is the level plus the offset, in those cases."""

    members: np.ndarray
    by_day: np.ndarray
    by_horizon: np.ndarray
    base: np.ndarray
    dispersion: np.ndarray
    cases: np.ndarray
    weight: np.ndarray
    day: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Examples"]) -> "Examples":
        return cls(*(np.concatenate([getattr(it, f.name) for it in parts]) for f in fields(cls)))

    def where(self, chosen: np.ndarray) -> "Examples":
        return Examples(*(getattr(self, field.name)[chosen] for field in fields(self)))


def examples_of(panels: Sequence[Panel], seed: int) -> Examples:
    """Their weights sum to 1."""
    random, kinds = np.random.default_rng(seed), {}
    for panel in panels:
        records = {key: Record.of(history) for key, history in panel.histories.items()}
        keys, crowds = list(random.permutation(list(records))), [(False, list(records))]
        while len(records) > 6 and keys and len(crowds) < 7:
            size = random.choice(_FEW_REGIONS)
            crowds.append((True, keys[:size]))
            keys = keys[size:]
        for is_few, crowd in crowds:
            found = _examples(panel, {key: records[key] for key in crowd})
            kinds.setdefault((panel.is_stretch, is_few), []).extend(found)
    parts = []
    for (is_young, is_few), found in kinds.items():
        part = Examples.joined(found)
        part = part.where(np.isfinite(part.cases).any(axis=1))
        share = (_YOUNG if is_young else 1 - _YOUNG) * (_FEW if is_few else 1 - _FEW)
        part.weight[:] *= share / part.weight.sum()
        parts.append(part)
    whole = Examples.joined(parts)
    whole.weight[:] /= whole.weight.sum()
    return whole


def _examples(panel: Panel, records: dict[str, Record]) -> Iterator[Examples]:
    every = list(records.values())
    rows, size = weeks_back(every, max((it.days[-1] for it in every), default=0))
    common = Common.of(every, rows, size)
    for (key, record), places in zip(records.items(), rows, strict=True):
        count = 1 if panel.final else int((record.days >= panel.since).sum())
        own, final = slice(-count, None), (panel.final or panel.histories)[key]
        if panel.final and panel.issued.toordinal() - record.days[-1] > 28:
            continue
        evidence, one_case = Evidence.of(record, common, places[own]), record.one_case[own]
        yield Examples(
            evidence.members,
            evidence.by_day,
            evidence.by_horizon,
            np.exp(record.base[own]) / one_case,
            record.dispersion[own],
            _outcomes(final, record.days[own]) / one_case[:, None],
            # A run's regions are far from independent.
            np.full(count, len(records) ** -0.5 if panel.since else 1.0),
            record.days[own],
        )


def _outcomes(final: RegionHistory, days: np.ndarray) -> np.ndarray:
    slots = days[:, None] - final.first_day + HORIZONS
    if final.period == 1:
        return values_at(trailing_mean(final.target, 7, at_least=4), slots + 3)
    return values_at(final.target, slots)
