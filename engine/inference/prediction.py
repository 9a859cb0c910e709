"""Whether flocks like the fitted ones hold together: their P_c, from the sampler."""

from functools import cache, partial
from typing import cast

from engine.inference.pooling import PooledFit
from engine.inference.ranges import SEARCHES
from engine.inference.recording import Progress
from engine.inference.results import RuleFit
from engine.inference.turning_results import TurningRule
from engine.model.parameters import LARGEST_VALUE, Interaction, Model
from engine.sampling.cache import is_compiled
from engine.sampling.resources import derived_seed
from engine.sampling.result import Result

_PREDICTION_ERROR, _PREDICTION_SECONDS = 0.01, 30.0


def predict_splitting(
    pool: PooledFit, static: RuleFit, turning: TurningRule | None, seed: int
) -> tuple[list[Result], list[list[Result]]]:
    """Sample each recording at the static range, or at that from turning and at its two ends."""
    rule, indices = static.rule.name, range(len(pool.limits.recordings))

    @cache
    def sample(index: int, reach: float) -> Result:
        model = _model(pool, rule, index, reach)
        return _sample(model, derived_seed(seed, (rule, index)), pool.limits.progress)

    best = [sample(index, (turning or static).range) for index in indices]
    if turning is None:
        return best, []
    return best, [[sample(index, end) for end in turning.interval] for index in indices]


def _model(pool: PooledFit, rule: str, index: int, reach: float) -> Model:
    """The model at a recording's median N and own J. A metric n_c is the mean degree."""
    recording, (J, degree) = pool.limits.recordings[index], pool.strength_at(rule, index, reach)
    birds = recording.typical_size
    nc = max(degree, 2 / birds) if SEARCHES[rule].is_continuous else min(reach, birds - 1)
    return Model(
        interaction=cast(Interaction, rule),
        birds=birds,
        nc=nc,
        coupling=min(J / nc, LARGEST_VALUE),
        dim=recording.dim,
        boundary="periodic" if recording.tracks.periodic else "walls",
        headings=pool.likelihood.headings,
    )


def _sample(model: Model, seed: int, progress: Progress) -> Result:
    from engine.sampling.options import StoppingRule
    from engine.sampling.run import Run  # which loads Numba
    from engine.sampling.sample import advance_until

    if not is_compiled(model):
        progress.report(f"compiling the {model.interaction} sampler, for this first run only", 0)
    run = Run.start(model, seed=seed, threads=progress.threads)
    stop = StoppingRule(error=_PREDICTION_ERROR, seconds=_PREDICTION_SECONDS)
    report = partial(progress.report, f"sampling {model.interaction} flocks")
    return advance_until(run, stop, report)
