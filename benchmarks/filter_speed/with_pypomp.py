"""The study in `pypomp`: 32-bit floats, and the vectorised step that it advises for a CPU."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pypomp

from benchmarks.filter_speed.study import MOMENTS, SUB_STEPS, Array, Filter, Study, serve

STATE = ("susceptible", "infected", "transmission", "recovery", "mixing")


def model_of(study: Study, is_described: bool) -> pypomp.Pomp:
    """The rates are states, so that each particle has its own. pypomp sets the arguments' names."""
    reports = pd.DataFrame(study.reports, index=np.arange(len(study.reports)) + 1.0)
    reports = reports.add_prefix("stream")

    def named(state: Array) -> dict[str, Array]:
        more = {"infected_squared": state[1] ** 2} if is_described else {}
        return dict(zip(STATE, state, strict=True)) | more

    def rinit(theta_, key, covars, t0):
        return named(study.first_state(jax.random.uniform(key, (4,))))

    @pypomp.vectorized
    def rproc(X_, theta_, key, covars, t, dt):  # noqa: N803
        state = [X_[name] for name in STATE]
        noise = jax.random.normal(key, (2, len(state[0])))
        return named([*study.sub_step(jnp, state, noise), *state[2:]])

    def dmeas(Y_, X_, theta_, covars, t):  # noqa: N803
        return study.log_likelihood(jnp, X_["infected"], [Y_[name] for name in reports])

    return pypomp.Pomp(
        ys=reports,
        theta=pypomp.PompParameters({"unused": 0.0}),
        statenames=list(named(np.zeros(len(STATE)))),
        t0=0.0,
        rinit=rinit,
        rproc=rproc,
        dmeas=dmeas,
        nstep=SUB_STEPS,
    )


def build(study: Study) -> Filter:
    models = {is_described: model_of(study, is_described) for is_described in (False, True)}

    def run(seed: int, is_described: bool) -> tuple[float, Array]:
        model = models[is_described]
        model.pfilter(J=study.particles, key=jax.random.key(seed), filter_mean=is_described)
        result, columns = model.results_history[-1], model.statenames
        if not is_described:
            return result.logLiks.item(), []
        means = result.filter_mean.to_numpy()[0, 0]
        return result.logLiks.item(), means[:, [columns.index(name) for name in MOMENTS]]

    return run


if __name__ == "__main__":
    serve(build)
