"""The study in `particles`: 32-bit floats, whole-array steps and NumPy's fastest generator."""

import numpy as np
import particles
from particles.collectors import Moments

from benchmarks.filter_speed.study import SUB_STEPS, Array, Filter, Study, serve


class Outbreak(particles.FeynmanKac):
    def __init__(self, study: Study, seed: int) -> None:
        super().__init__(T=len(study.reports))
        self.study, self.reports = study, np.array(study.reports, np.float32)
        self.random = np.random.Generator(np.random.SFC64(seed))

    def M0(self, N: int) -> Array:  # noqa: N802, N803
        luck = self.random.random((4, N), np.float32)
        return self.M(0, np.column_stack(self.study.first_state(luck)))

    def M(self, t: int, xp: Array) -> Array:  # noqa: N802
        state = list(np.ascontiguousarray(xp.T))
        for noise in self.random.standard_normal((SUB_STEPS, 2, len(xp)), np.float32):
            state[:2] = self.study.sub_step(np, state, noise)
        return np.column_stack(state)

    def logG(self, t: int, xp: Array, x: Array) -> Array:  # noqa: N802
        return self.study.log_likelihood(np, x[:, 1].copy(), self.reports[t]).astype(np.float64)

    def time_to_resample(self, smc: particles.SMC) -> bool:
        return True


def moments(weights: Array, x: Array) -> Array:
    return weights @ np.column_stack([x[:, 1], x[:, 1] ** 2, x[:, 2:]])


def build(study: Study) -> Filter:
    def run(seed: int, is_described: bool) -> tuple[float, Array]:
        np.random.seed(seed)
        collect = [Moments(mom_func=moments)] if is_described else "off"
        smc = particles.SMC(fk=Outbreak(study, seed), N=study.particles, collect=collect)
        smc.run()
        return smc.logLt, smc.summaries.moments if is_described else []

    return run


if __name__ == "__main__":
    serve(build)
