"""Forecasting a scrap of made-up data, which leaves the compiled kernels in Numba's cache."""

from datetime import date

from app.detection.live_map import stand_in_map
from app.domain.monitor import Monitor, Region, Stream
from app.domain.observation import Observation
from app.domain.series import Revisions
from app.services.analysis.fusion import Fusion
from app.services.analysis.group import Member, filter_group
from app.services.analysis.region import RegionAnalysis
from app.services.conclusions import conclude


def rehearse() -> None:
    region, streams = Region(key="here", population=1000), (Stream(key="a"), Stream(key="b"))
    monitor = Monitor(name="Rehearsal", target="a", streams=streams, regions=(region,))
    reports = [
        Observation(date(2020, 1, day), region.key, stream.key, day)
        for day in range(1, 21)
        for stream in streams
    ]
    if analysis := RegionAnalysis.of(monitor, region, Revisions.of(streams, reports)):
        filtered = filter_group([Member(analysis)])[region.key]
        fusion = Fusion(monitor, {region.key: analysis.bulletin(filtered.update)})
        conclude(filtered, fusion, stand_in_map)
