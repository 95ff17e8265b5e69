"""`feverline import`."""

from pathlib import Path
from typing import Annotated

import typer

from app.cli import terminal
from app.domain.errors import FeverlineError, quoted

commands = typer.Typer()

ObservationsFile = Annotated[
    Path, typer.Argument(help="CSV of date,region,stream,value, plain or gzipped.")
]
Periods = Annotated[
    list[str] | None, typer.Option("--period", metavar="STREAM=day|week", help="If inferred wrong.")
]
Kinds = Annotated[
    list[str] | None,
    typer.Option("--kind", metavar="STREAM=count|share|index", help="If inferred wrong."),
]
Country = Annotated[
    str | None, typer.Option(help="Whose public holidays apply, such as US or DE-BY.")
]
Thresholds = Annotated[
    Path | None, typer.Option(help="CSV of region,from,threshold. Without it they are learned.")
]
Coupling = Annotated[
    Path | None, typer.Option(help="CSV of region,neighbour,weight, in place of the gravity model.")
]
FalseAlarmCost = Annotated[
    float | None, typer.Option(metavar="DAYS", help="Days of delay that a false alarm is worth.")
]


@commands.command("import")
def import_file(
    file: ObservationsFile,
    monitor: Annotated[str, typer.Option(help="The monitor's key. It is created if it is new.")],
    regions: Annotated[
        Path | None, typer.Option(help="CSV of region,name,population,latitude,longitude.")
    ] = None,
    target: Annotated[str | None, typer.Option(help="The stream to forecast and alarm on.")] = None,
    name: Annotated[str | None, typer.Option(help="The monitor's name on pages.")] = None,
    country: Country = None,
    thresholds: Thresholds = None,
    coupling: Coupling = None,
    false_alarm_cost: FalseAlarmCost = None,
    periods: Periods = None,
    kinds: Kinds = None,
) -> None:
    """Load observations from a file: all of them, or none."""
    from app.formats.observations import from_csv
    from app.formats.regions import regions_from_csv
    from app.services.importing import Choices, import_observations

    choices = Choices(
        terminal.read_file(regions, regions_from_csv) if regions else (),
        target,
        by_stream(periods),
        by_stream(kinds),
        {key: value for key, value in (("name", name), ("country", country)) if value},
        alarm_settings(thresholds, coupling, false_alarm_cost),
    )
    with terminal.progress_bar() as bar:
        task = bar.add_task(f"Importing {file.name}", total=None)
        batch = terminal.read_file(file, from_csv)
        with terminal.installation() as installation:
            done = import_observations(
                installation,
                monitor,
                batch,
                choices,
                source=f"file {quoted(file.name)}",
                on_progress=lambda rows, total: bar.update(task, completed=rows, total=total),
            )
        bar.update(task, completed=1, total=1)

    dates = [each.date for each in batch]
    verb = "Created" if done.is_new else "Updated"
    print(f"{verb} the monitor {monitor} in {installation.database}")
    terminal.print_streams(done.monitor)
    print(
        f"Read {len(batch):,} rows for {len({each.region for each in batch}):,} regions, "
        f"{min(dates)} to {max(dates)}: {done.receipt.stored:,} stored, "
        f"{done.receipt.unchanged:,} unchanged."
    )
    if empty := sum(each.value is None for each in batch):
        print(f"{empty:,} rows have no value. Each withdraws any value stored for its date.")
    print("Results follow while `feverline serve` or `feverline worker` runs.")


def alarm_settings(
    thresholds: Path | None, coupling: Path | None, false_alarm_cost: float | None
) -> dict[str, object]:
    from app.formats.regions import coupling_from_csv, thresholds_from_csv

    settings: dict[str, object] = {}
    if thresholds:
        settings["thresholds"] = terminal.read_file(thresholds, thresholds_from_csv)
    if coupling:
        settings["coupling"] = terminal.read_file(coupling, coupling_from_csv)
    if false_alarm_cost is not None:
        settings |= {"false_alarm_cost": false_alarm_cost, "false_alarm_probability": None}
    return settings


def by_stream(settings: list[str] | None) -> dict[str, str]:
    for setting in settings or ():
        if "=" not in setting:
            raise FeverlineError(f"{quoted(setting)} must name its stream, as in ed_ili={setting}")
    return dict(setting.rsplit("=", 1) for setting in settings or ())
