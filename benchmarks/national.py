"""A simulated nation, loaded into an installation and served by the real commands."""

import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import ClassVar

import httpx
import numpy as np
import psutil
from sqlalchemy import Connection, func, select

from feverline.settings import Settings
from feverline.store.database import Database, database_url
from feverline.store.feeds import freshness
from feverline.store.tables.observations import observations
from feverline.store.tables.results import results
from feverline.store.updates import progress

MONITOR, STREAMS = "nation", {"visits": 1.0, "calls": 0.4}
AGES, COUNTIES_A_PARENT = ("0-4", "5-17", "18-49", "50-64", "65+"), 25
# The second day after it is one on which every region learns from its history anew.
HISTORY_ENDS = date(2025, 10, 10)


@dataclass
class Nation:
    """Counties of very unequal size, with a winter wave each year.

    With `checkout`, the commands run that clone's code.
    """

    kind: ClassVar[str] = "monitors"
    import_options: ClassVar[tuple[str, ...]] = ()
    folder: Path
    regions: int
    days: int
    url: str | None = None
    checkout: Path | None = None
    post_seconds: float = field(default=0, init=False)
    most_memory: int = field(default=0, init=False)

    @cached_property
    def populations(self) -> np.ndarray:
        return np.round(100 + np.random.default_rng(0).lognormal(10.2, 1.5, self.regions))

    @cached_property
    def database(self) -> Database:
        return Database(database_url(Settings(data_dir=self.folder, database_url=self.url)))

    def rows(
        self, day: date, seed: int = 0, outbreak: float = 1.0
    ) -> list[tuple[str, int, str, int]]:
        """`outbreak` is a factor on every second county."""
        random = np.random.default_rng([day.toordinal(), seed])
        peaks = 25 + 15 * np.sin(np.arange(self.regions))
        angle = 2 * np.pi * (day.toordinal() - peaks) / 365.25
        weekday = 0.85 if day.weekday() > 4 else 1.06
        means = 1e-4 * self.populations * weekday * (1 + 5 * np.exp(6 * (np.cos(angle) - 1)))
        means[::2] *= outbreak
        return [
            (str(day), region, stream, count)
            for stream, gain in STREAMS.items()
            for region, count in enumerate(random.poisson(gain * means).tolist())
        ]

    def csv(self, rows: Sequence[tuple[str, int, str, int]], header: bool = True) -> str:
        lines = (f"{day},c{region},{stream},{count}\n" for day, region, stream, count in rows)
        return "date,region,stream,value\n" * header + "".join(lines)

    def load(self) -> float:
        """Seconds to import the history, unless it is there already."""
        self.folder.mkdir(parents=True, exist_ok=True)
        if self.run("key", "list").count("benchmark"):
            return 0.0
        counts, regions = self.folder / "counts.csv", self.folder / "regions.csv"
        regions.write_text(self._regions_file())
        with counts.open("w") as file:
            for back in range(self.days)[::-1]:
                file.write(self.csv(self.rows(HISTORY_ENDS - timedelta(back)), not file.tell()))
        options = f"--monitor={MONITOR}", f"--regions={regions}", "--target=visits", "--country=US"
        started = time.perf_counter()
        self.run("import", counts, *options, *self.import_options)
        seconds = time.perf_counter() - started
        counts.unlink()
        (self.folder / "key").write_text(self.run("key", "create", "benchmark", "--role=admin"))
        return seconds

    def next_day(self) -> date:
        first = select(func.min(observations.c.region_id)).correlate(None).scalar_subquery()
        latest = select(func.max(observations.c.date)).where(observations.c.region_id == first)
        with self.database.reading() as connection:
            return connection.scalar(latest) + timedelta(1)

    def wait(self) -> None:
        """It asks the database, so that waiting takes nothing from the service."""
        self._wait_until_none(progress.pending_keys)

    def first_load(self) -> tuple[float, float]:
        """Seconds until some region has results, and until all have. It must be being served."""
        started = time.perf_counter()
        some = select(results.c.region_id).limit(1)
        self._wait_until_none(lambda connection: [] if connection.scalar(some) else [None])
        first = time.perf_counter() - started
        self.wait()
        return first, time.perf_counter() - started

    def update(self, api: httpx.Client, rows: Sequence[tuple[str, int, str, int]]) -> float:
        """Seconds from the answer to a POST until nothing is pending."""
        body, headers = self.csv(rows), {"content-type": "text/csv"}
        path = f"/api/v1/{self.kind}/{MONITOR}/observations"
        self.post_seconds = api.post(path, content=body, headers=headers).elapsed.total_seconds()
        started = time.perf_counter()
        self.wait()
        seconds = time.perf_counter() - started
        # The feeds' rhythms are worked out afterwards, and belong to no later day.
        self._wait_until_none(freshness.outdated)
        return seconds

    def run(self, *arguments: object) -> str:
        command = [sys.executable, "-m", self._package, *map(str, arguments)]
        return subprocess.check_output(command, env=self._environment, text=True)

    @contextmanager
    def started(self, *arguments: str, core: int | None = None) -> Iterator[subprocess.Popen]:
        """Meanwhile `most_memory` follows the process and its children."""
        with subprocess.Popen(
            [sys.executable, "-m", self._package, *arguments],
            env=self._environment,
            stdout=subprocess.PIPE,
            text=True,
            preexec_fn=None if core is None else lambda: os.sched_setaffinity(0, {core}),
        ) as process:
            threading.Thread(target=self._watch_memory, args=(process,), daemon=True).start()
            try:
                yield process
            finally:
                process.terminate()

    @contextmanager
    def serving(self, *options: str) -> Iterator[httpx.Client]:
        with self.started("serve", "--port=0", *options) as process:
            lines = (re.search(r"http://[\d.:]+", line) for line in process.stdout)
            yield httpx.Client(
                base_url=next(filter(None, lines))[0],
                headers={"authorization": f"Bearer {(self.folder / 'key').read_text().strip()}"},
                event_hooks={"response": [httpx.Response.raise_for_status]},
                trust_env=False,
                timeout=300,
            )

    def _regions_file(self) -> str:
        places = np.random.default_rng(1).uniform((26, -122), (48, -70), (self.regions, 2))
        return "region,name,population,latitude,longitude\n" + "".join(
            f"c{number},County {number},{size:.0f},{north:.3f},{east:.3f}\n"
            for number, (size, (north, east)) in enumerate(
                zip(self.populations, places, strict=True)
            )
        )

    def _wait_until_none(self, query: Callable[[Connection], Sequence[object]]) -> None:
        while True:
            with self.database.reading() as connection:
                if not query(connection):
                    return
            time.sleep(0.1)

    @property
    def _package(self) -> str:
        """Release 0.2.0 had another name for it."""
        is_old = self.checkout and (self.checkout / "app" / "__main__.py").exists()
        return "app" if is_old else "feverline"

    @property
    def _environment(self) -> dict[str, str]:
        plain = {name: it for name, it in os.environ.items() if not name.startswith("FEVERLINE_")}
        if self.checkout:
            plain["PYTHONPATH"] = str(self.checkout / ("" if self._package == "app" else "app"))
        return plain | {
            "FEVERLINE_DATA_DIR": str(self.folder),
            "FEVERLINE_DATABASE_URL": self.url or "",
        }

    def _watch_memory(self, process: subprocess.Popen) -> None:
        root = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.Error):
                used = sum(it.memory_info().rss for it in (root, *root.children(recursive=True)))
                self.most_memory = max(self.most_memory, used)
            time.sleep(0.5)


@dataclass
class Collection(Nation):
    """One stream, by syndrome and age. Districts of 25 counties make up one state."""

    kind, import_options = "collections", ("--syndrome=syndrome", "--group=group")
    syndromes: int = 10

    def rows(
        self, day: date, seed: int = 0, outbreak: float = 1.0
    ) -> list[tuple[str, int, str, int]]:
        """In place of a stream, a row has its syndrome and age."""
        found = []
        for cell, (syndrome, age) in enumerate(product(range(self.syndromes), AGES)):
            own = super().rows(day, seed + cell, outbreak)[: self.regions]
            found += [(text, region, f"s{syndrome},{age}", it) for text, region, _, it in own]
        return found

    def csv(self, rows: Sequence[tuple[str, int, str, int]], header: bool = True) -> str:
        lines = (f"{day},c{region},visits,{cell},{count}\n" for day, region, cell, count in rows)
        return "date,region,stream,syndrome,group,value\n" * header + "".join(lines)

    def _regions_file(self) -> str:
        header, *counties = super()._regions_file().splitlines()
        sizes = np.add.reduceat(self.populations, range(0, self.regions, COUNTIES_A_PARENT))
        lines = [
            f"{header},parent",
            *(f"{line},d{at // COUNTIES_A_PARENT}" for at, line in enumerate(counties)),
            *(f"d{at},District {at},{size:.0f},,,state" for at, size in enumerate(sizes)),
            f"state,State,{sizes.sum():.0f},,,",
        ]
        return "\n".join(lines) + "\n"
