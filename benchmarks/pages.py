"""How long the pages take as a monitor grows. Usage: python benchmarks/pages.py [REGIONS...]

Two regions are filtered, a quiet one and one in alarm. The rest get copies of their stored
results, one in ten the alarm's, and each gets an outline of 200 points.
"""

import json
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path
from statistics import median

import httpx
import numpy as np
from sqlalchemy import insert, select, update

from app.domain.monitor import Monitor, Region, Stream
from app.domain.observation import Observation
from app.domain.roles import Role
from app.services import audit
from app.services.access import create_key
from app.services.advance import advance_monitor
from app.services.configure import put_monitor
from app.services.feed_watch import watch_feeds
from app.services.ingest import ingest
from app.services.installation import Installation
from app.services.outlines import upload_outlines
from app.settings import Settings
from app.store import alarms, monitors
from app.store.tables.monitors import regions
from app.store.tables.results import results
from app.web.server import serving
from app.worker.queue import open_installation

PAGES = {
    "after a change": "",
    "overview": "",
    "search": "?search=county+12",
    "page 4 by name": "?sort=name&page=4",
    "region": "/regions/0",
    "report": "/report",
    "pulse": "/pulse",
}
ACROSS, REPEATS = 75, 15


def monitor_of(count: int) -> Monitor:
    places = [
        Region(key=str(number), name=f"County {number}", population=50_000 + number)
        for number in range(count)
    ]
    return Monitor(name="Counties", target="visits", streams=[Stream(key="visits")], regions=places)


def outlines_of(count: int) -> bytes:
    turn = np.linspace(0, 2 * np.pi, 200)
    ring = (0.33 + 0.03 * np.sin(9 * turn))[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    features = []
    for number in range(count):
        centre = (-120 + 0.7 * (number % ACROSS), 22 + 0.7 * (number // ACROSS))
        area = {"type": "Polygon", "coordinates": [(ring + centre).round(4).tolist()]}
        features.append({"id": str(number), "geometry": area})
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def fill(installation: Installation, count: int) -> None:
    today = installation.clock().date()
    put_monitor(installation, "m", monitor_of(2))
    history = [
        Observation(today - timedelta(age), key, "visits", round(50 * growth ** max(0, 21 - age)))
        for key, growth in (("0", 1.1), ("1", 1.0))
        for age in range(365)
    ]
    ingest(installation, "m", history, source="benchmark")
    advance_monitor(installation, "m")
    put_monitor(installation, "m", monitor_of(count))
    latest = [Observation(today, str(number), "visits", 50) for number in range(2, count)]
    ingest(installation, "m", latest, source="benchmark")
    with installation.database.writing() as connection:
        stored = monitors.get(connection, "m")
        rising, quiet = connection.execute(select(results).order_by(results.c.region_id)).mappings()
        (alarm,) = alarms.page(connection, stored.id, is_open=True)
        for number in range(2, count):
            own = {"region_id": stored.region_ids[str(number)]}
            connection.execute(insert(results), {**(quiet if number % 10 else rising), **own})
            if number % 10 == 0:
                copy = alarms.add(
                    connection, reason="threshold", raised=today, alerted_on=today, **own
                )
                decided = {"date": today, "recorded_at": alarm.recorded_at, "action": "raise"}
                alarms.add_decision(
                    connection, alarm_id=copy.id, explanation=alarm.explanation, **decided, **own
                )
        connection.execute(update(regions).values(settled_version=regions.c.data_version))
    watch_feeds(installation)
    upload_outlines(installation, "m", outlines_of(count))


def measure(installation: Installation, count: int) -> None:
    headers = {"authorization": f"Bearer {create_key(installation, 'reader', Role.VIEWER)}"}
    with (
        serving(installation, "127.0.0.1", 0) as address,
        httpx.Client(headers=headers, trust_env=False, timeout=60) as client,
    ):
        for name, path in PAGES.items():
            clock, processor = [], []
            for _ in range(REPEATS):
                if name == "after a change":
                    audit.record(installation, "Changed something", monitor="m")
                started, used = time.perf_counter(), time.process_time()
                page = client.get(f"{address}/monitors/m{path}").raise_for_status()
                clock.append(1000 * (time.perf_counter() - started))
                processor.append(1000 * (time.process_time() - used))
            print(
                f"{count:>5} regions, {name:<15} median {median(clock):4.0f} ms "
                f"({median(processor):.0f} on the processor), {len(page.content) / 1000:,.0f} kB"
            )


if __name__ == "__main__":
    for size in [int(each) for each in sys.argv[1:]] or (100, 3000):
        with (
            tempfile.TemporaryDirectory() as folder,
            open_installation(Settings(data_dir=Path(folder), database_url=None)) as opened,
        ):
            fill(opened, size)
            measure(opened, size)
