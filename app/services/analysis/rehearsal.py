"""Filtering a scrap of made-up data, which leaves the compiled kernels in Numba's cache."""

from datetime import date

from app.domain.monitor import Monitor, Region, Stream
from app.domain.observation import Observation
from app.domain.series import Revisions
from app.services.analysis.group import Member, filter_group
from app.services.analysis.region import RegionAnalysis


def rehearse() -> None:
    region, streams = Region(key="here", population=1000), (Stream(key="a"), Stream(key="b"))
    monitor = Monitor(name="Rehearsal", target="a", streams=streams, regions=(region,))
    reports = [
        Observation(date(2020, 1, day), region.key, stream.key, day)
        for day in range(1, 21)
        for stream in streams
    ]
    if analysis := RegionAnalysis.of(monitor, region, Revisions.of(streams, reports)):
        filter_group([Member(analysis)])
