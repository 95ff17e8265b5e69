"""`feverline backtest`."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli import terminal
from app.cli.importing import (
    Country,
    Coupling,
    FalseAlarmCost,
    Kinds,
    ObservationsFile,
    Periods,
    Thresholds,
    alarm_settings,
    by_stream,
)
from app.domain.errors import FeverlineError


def _date(flag: str, meaning: str) -> Any:
    return typer.Option(flag, parser=terminal.date_option, metavar="DATE", help=meaning)


def backtest(
    file: ObservationsFile,
    regions: Annotated[
        Path, typer.Option(help="CSV of region,name,population,latitude,longitude.")
    ],
    target: Annotated[str, typer.Option(help="The stream to forecast.")],
    first: Annotated[date, _date("--from", "The first issue date.")],
    last: Annotated[date, _date("--to", "The last issue date.")],
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    model: Annotated[str, typer.Option()] = "seasonal",
    thresholds: Thresholds = None,
    coupling: Coupling = None,
    false_alarm_cost: FalseAlarmCost = None,
    every: Annotated[
        int, typer.Option(min=1, metavar="DAYS", help="Between issues, if the file has no as_of.")
    ] = 7,
    country: Country = None,
    periods: Periods = None,
    kinds: Kinds = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Processes; one a core by default.")
    ] = None,
) -> None:
    """Replay a file as it was known on each date, and score the forecasts. No database is used."""
    from app.formats.observations import from_csv
    from app.formats.regions import regions_from_csv
    from app.services.backtest.replay import Replay, issue_dates
    from app.services.backtest.run import (
        monitor_as_first_seen,
        run_backtest,
        without_negative_further_values,
    )
    from app.services.first_load import usable_cores
    from app.services.importing import Choices
    from app.web.report import report_html

    if first > last:
        raise FeverlineError(f"--from {first} is after --to {last}")
    choices = Choices(
        terminal.read_file(regions, regions_from_csv),
        target,
        by_stream(periods),
        by_stream(kinds),
        {"model": model, "country": country},
        alarm_settings(thresholds, coupling, false_alarm_cost),
    )
    observations = terminal.read_file(file, from_csv)
    observations, dropped = without_negative_further_values(observations, target)
    if dropped:
        print(f"Read as missing: {dropped:,} negative value(s) in streams other than the target.")
    dates = issue_dates(observations, target, first, last, every)
    monitor = monitor_as_first_seen(observations, choices, dates[0])
    replay = Replay.of(monitor, observations, datetime.now(UTC))
    with terminal.progress_bar() as bar:
        task = bar.add_task(f"Replaying {len(dates):,} issues", total=len(dates))
        done = run_backtest(replay, dates, out, jobs or usable_cores(), lambda: bar.advance(task))
    (out / "report.html").write_text(report_html(done), encoding="utf-8")

    terminal.print_streams(monitor)
    overall = done.scores["overall"]
    if overall["feverline"]["forecasts"]:
        ours, relative = overall["feverline"], overall["persistence"]["our_relative_log_wis"]
        print(
            f"Scored {ours['forecasts']:,} forecasts; 95% intervals held {ours['coverage_95']:.1%}."
        )
        if relative is not None:
            print(f"Log WIS is {relative:.2f} of the persistence baseline's; lower is better.")
    else:
        print("The file holds no later values to score the forecasts against.")
    print(f"Report: {out / 'report.html'}")
