"""`python -m benchmarks.papers DATA_FOLDER [STUDY ...]`: figures, and pictures in build/papers."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import read, run_studies
from benchmarks.papers import (
    field,
    figures,
    jegat,
    lee_shin,
    measles,
    shatskikh,
    skvortsov,
    zamiri,
)

PICTURES = Path("build/papers")
PARTICLES = 2000


def show(title: str, values: Mapping[str, float]) -> None:
    print(
        f"{title}:", ", ".join(f"{name} {value:.4g}" for name, value in values.items()), flush=True
    )


def save(name: str, figure: Figure) -> None:
    PICTURES.mkdir(parents=True, exist_ok=True)
    figure.savefig(PICTURES / f"{name}.png", dpi=80)


def outbreak(data: Path) -> None:
    intervals = ((1.03, 1.07), (0.85, 1.15))
    for exponents in intervals:
        for normalised in (1, 0):
            found = skvortsov.prediction(exponents, 50, 10_000, normalise_likelihood=normalised)
            show(f"Exponent in {exponents}, {'normalised' if normalised else 'as printed'}", found)
    show("Coverage of truths from the prior", skvortsov.calibration(400, 10_000))
    truth = skvortsov.simulate(skvortsov.TRUE_RATES, skvortsov.FIRST_INFECTED)
    runs = {f"Exponent in {it}": skvortsov.forecast(truth, it, 10_000, 0) for it in intervals}
    save("outbreak", figures.outbreak(runs))

    in_bed = [float(row["value"]) for row in read(data / "boarding-school" / "observations.csv")]
    outbreaks = {"The paper's curve": (truth.round(), 5000), "Boarding school": (in_bed, 763)}
    curves = {}
    for title, (infected, population) in outbreaks.items():
        fit = skvortsov.batch_fit(np.array(infected), population)
        names = ("transmission", "recovery", "mixing", "first_infected")
        medians = dict(zip(names, np.median(fit.samples, axis=1), strict=True))
        show(title, medians | {"rmse": fit.error, "peak_day": fit.curve.argmax()})
        curves[title] = infected, fit.curve
    save("batch-fit", figures.fits(curves))


def roll_back(_data: Path) -> None:
    lags, noises = (0, 2, 5, 9, 14), (0.001, 0.005, 0.02, 0.05)
    cells = sorted({(lag, 0.005) for lag in lags} | {(5, noise) for noise in noises})
    means = {}
    for cell in cells:
        errors = lee_shin.errors(*cell, replicates=30)
        means[cell], spread = errors.mean(axis=0), errors.std(axis=0, ddof=1) / np.sqrt(30)
        found = ", ".join(f"{a:.4f} ± {b:.4f}" for a, b in zip(means[cell], spread, strict=True))
        print(f"Lag and ILI sd {cell}: {found}; reference {lee_shin.REFERENCE.get(cell)}")
    sweeps = {
        "Lag in days, at an ILI sd of 0.005": {lag: means[lag, 0.005] for lag in lags},
        "ILI sd, at a lag of 5 days": {noise: means[5, noise] for noise in noises},
    }
    save("roll-back", figures.roll_back(sweeps))


def switching(data: Path) -> None:
    show("21 simulated regions", jegat.recovery(5, 21, 365, PARTICLES))
    truth = jegat.simulate(21, 365, 0)
    save("switching", figures.regimes(truth, *jegat.assimilate(truth, PARTICLES)))
    replay = field.load(data, field.FRANCE, "switching", PARTICLES)
    weeks, chances, reports = field.own_probabilities(replay, field.FRANCE)
    show("France", field.winters_and_summers(weeks, chances))
    save("switching-france", figures.winters(weeks, chances, reports))


def spread(data: Path) -> None:
    show("With pathways", zamiri.detection("spatial", 30, PARTICLES))
    show("Without", zamiri.detection("no_spatial", 30, PARTICLES))
    show("With, by the PHD update", zamiri.detection("spatial", 30, PARTICLES, intensity_update=1))
    variants = {
        "spatial": "With pathways",
        "no_spatial": "Without pathways",
        "single_region": "Single-region filter",
    }
    for variant, title in variants.items():
        show(f"Third wave. {title}", zamiri.prediction(variant, 30, PARTICLES))
    truth = zamiri.simulate(0)
    runs = {title: zamiri.third_wave(truth, it, PARTICLES, 0) for it, title in variants.items()}
    save("spread", figures.third_wave(truth, runs))
    replay = field.load(data, field.SWITZERLAND, "spread", PARTICLES)
    weeks, chances, reports = field.own_probabilities(replay, field.SWITZERLAND)
    show("Switzerland", field.winters_and_summers(weeks, chances))
    save("spread-switzerland", figures.winters(weeks, chances, reports))


def pools(data: Path) -> None:
    found, table = shatskikh.calibration(300, 300, 1000)
    show("Two pools", found)
    print("Stated probability, share that had arrived, days:", table.round(3).tolist())
    truth = shatskikh.simulate(300, 0)
    save("pools", figures.pools(truth.infected, shatskikh.assimilate(truth, 1000, 0), table))
    reports = measles.reported(data)
    for drift_sd in (0, 0.02):
        bands = measles.simulated_bands(1000, drift_sd)
        inside = {town: measles.share_inside(bands[town], reports[town]) for town in bands}
        show(f"Inside the bands, with a drift of {drift_sd}", inside)
        save(f"pools-measles-drift-{drift_sd}", figures.measles(bands, reports))


def week_ahead(data: Path) -> None:
    trials = {
        field.SWITZERLAND: ("outbreak", "spread"),
        field.FRANCE: ("switching",),
        field.ENGLAND: ("pools",),
    }
    for trial, models in trials.items():
        for model in (*models, "seasonal"):
            replay = field.load(data, trial, model, PARTICLES)
            show(f"{model} on {trial.folder}", field.week_ahead(replay, trial))


run_studies({it.__name__: it for it in (outbreak, roll_back, switching, spread, pools, week_ahead)})
