"""What a large monitor costs: `python benchmarks/scale.py FOLDER [STUDY ...]`.

Installations are kept in FOLDER, so a second run skips their first loads. `workers` creates and
drops a database on the PostgreSQL server in FEVERLINE_TEST_POSTGRES. `against` and
`nation_against` compare this code with the clone in FEVERLINE_OTHER_CHECKOUT.
"""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from pathlib import Path
from uuid import uuid4

import numpy as np
import psycopg
from harness import run_studies
from national import Collection, Nation
from sqlalchemy import make_url, select, text

from feverline.store.tables.results import results

COUNTIES, THREE_YEARS = 3143, 1096


def new_days(nation: Nation, days: int) -> list[float]:
    if imported := nation.load():
        print(f"  import {imported:.0f} s")
    with nation.serving():
        first, whole = nation.first_load()
    if whole > 1:
        print(f"  first load {whole:.0f} s, with the first results after {first:.0f} s")
    # Started again, so that the first day pays for starting its helper processes.
    first_load, nation.most_memory = nation.most_memory, 0
    with nation.serving() as api:
        seconds = [nation.update(api, nation.rows(nation.next_day())) for _ in range(days)]
    print(
        f"  new days: {', '.join(f'{each:.1f}' for each in seconds)} s, "
        f"after a POST of {nation.post_seconds:.1f} s; "
        f"{nation.most_memory / 1e9:.2f} GB of memory, {first_load / 1e9:.2f} before",
        flush=True,
    )
    return seconds


def counties(folder: Path) -> None:
    typical = []
    for regions in (COUNTIES // 10, COUNTIES):
        print(f"{regions:,} regions, three years")
        nation = Nation(folder / f"{regions}-{THREE_YEARS}", regions, THREE_YEARS)
        typical.append(np.median(new_days(nation, 3)))
    print(f"Ten times the regions cost {typical[1] / typical[0]:.1f} times as much.")
    with nation.database.reading() as connection:
        sizes = (
            "SELECT tbl_name, sum(pgsize) FROM dbstat JOIN sqlite_schema USING (name) GROUP BY 1"
        )
        for table, size in sorted(connection.execute(text(sizes)), key=lambda row: -row[1])[:7]:
            print(f"  {table}: {size / 1e3 / regions:.0f} kB a region")
    total = (nation.folder / "feverline.sqlite").stat().st_size
    print(f"Disk: {total / 1e9:.1f} GB, {total / 1e6 / regions / 3:.2f} MB a region-year.")


def history(folder: Path) -> None:
    for years in (1, 3, 9):
        print(f"100 regions, {years} year(s)")
        seconds = new_days(Nation(folder / f"100-{365 * years}", 100, 365 * years), 9)
        print(f"  median {np.median(seconds):.1f} s")


def collection(folder: Path, counties: int = 250) -> None:
    typical = []
    for syndromes in (1, 10):
        print(f"{syndromes} syndrome(s) by 5 ages over {counties} counties, 18 weeks")
        place = folder / f"collection-{counties}-{syndromes}"
        typical.append(
            np.median(new_days(Collection(place, counties, 126, syndromes=syndromes), 3))
        )
    print(f"Ten times the series cost {typical[1] / typical[0]:.1f} times as much.")


def small_collection(folder: Path) -> None:
    collection(folder, 25)


def compare(folder: Path, regions: int, days: int) -> None:
    """This code's first load and new days over those of another commit, taken in turns."""
    other = Path(os.environ["FEVERLINE_OTHER_CHECKOUT"]).resolve()
    nations = [
        Nation(folder / f"{regions}-{name}", regions, THREE_YEARS, checkout=checkout)
        for name, checkout in ((THREE_YEARS, None), ("other", other))
    ]
    with ExitStack() as stack:
        imports, apis, loads = [], [], []
        for nation in nations:
            imports.append(nation.load())
            apis.append(stack.enter_context(nation.serving()))
            loads.append((*nation.first_load(), nation.most_memory / 1e9))
        pairs = list(zip(nations, apis, strict=True))
        seconds = [
            [(it.update(api, it.rows(it.next_day())), it.post_seconds) for it, api in pairs]
            for _ in range(days + 1)
        ]
    # The first day also loads the kernels.
    new_day, post = np.mean(seconds[1:], axis=0).T
    first, whole, memory = np.transpose(loads)
    of_loading = {
        "import, s": imports,
        "first load, s": whole,
        "its first results, s": first,
        "its memory, GB": memory,
    }
    figures = (of_loading if all(imports) else {}) | {
        "new day, s": new_day,
        "POST, s": post,
        "disk, MB": [(it.folder / "feverline.sqlite").stat().st_size / 1e6 for it in nations],
    }
    print(f"{regions} regions; new days, s: {np.round(seconds, 1)[1:, :, 0].tolist()}")
    for name, (ours, theirs) in figures.items():
        print(f"  {name}: {ours:.2f} against {theirs:.2f}, {ours / theirs:.2f} times as much")


def against(folder: Path) -> None:
    for regions in (20, COUNTIES // 10):
        compare(folder, regions, 10)


def nation_against(folder: Path) -> None:
    compare(folder, COUNTIES, 4)


def revisions(folder: Path) -> None:
    nation = Nation(folder / "100-1095", 100, 1095)
    nation.load()
    with nation.serving() as api:
        nation.wait()
        # The first update after a start also loads the kernels.
        nation.update(api, nation.rows(nation.next_day()))
        for days in (1, 8):
            dates = [nation.next_day() - timedelta(back) for back in range(days)]
            rows = [row for day in dates for row in nation.rows(day, seed=time.time_ns())]
            print(f"A new day and {days - 1} revised: {nation.update(api, rows):.1f} s")
        for back in (1, 10, 100, 1000):
            revised = nation.rows(nation.next_day() - timedelta(back), seed=time.time_ns())
            print(f"100 regions revised {back} day(s) back: {nation.update(api, revised):.1f} s")


@contextmanager
def postgres_database() -> Iterator[str]:
    server = os.environ.get("FEVERLINE_TEST_POSTGRES", "postgresql://postgres@127.0.0.1/postgres")
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {(name := f'feverline_benchmark_{uuid4().hex}')}")
        try:
            yield make_url(server).set(database=name).render_as_string(hide_password=False)
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


def workers(folder: Path) -> None:
    """Each worker is tied to a core. PostgreSQL has none of its own."""
    figures, outcomes = [], []
    for count in (1, 2):
        with postgres_database() as url, ExitStack() as stack:
            nation = Nation(folder / f"workers-{count}", COUNTIES, 18 * 7, url)
            nation.load()
            api = stack.enter_context(nation.serving("--no-worker"))
            started = time.perf_counter()
            for core in sorted(os.sched_getaffinity(0))[:count]:
                stack.enter_context(nation.started("worker", core=core))
            nation.wait()
            first_load = time.perf_counter() - started
            day = np.median([nation.update(api, nation.rows(nation.next_day())) for _ in range(3)])
            print(f"{count} worker(s): first load {first_load:.1f} s, a new day {day:.1f} s")
            figures.append(np.array([first_load, day]))
            with nation.database.reading() as connection:
                outcomes.append(connection.execute(select(results).order_by("region_id")).all())
    ratios = " and ".join(f"{each:.2f}" for each in figures[0] / figures[1])
    print(f"Two are {ratios} times as fast. Identical results: {outcomes[0] == outcomes[1]}.")


STUDIES = (
    *(against, nation_against, counties),
    *(history, revisions, collection, small_collection, workers),
)
run_studies({study.__name__: study for study in STUDIES})
