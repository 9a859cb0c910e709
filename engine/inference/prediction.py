"""The paper's question, asked of a real flock: would entropy tear it?"""

from collections.abc import Sequence
from functools import partial

from engine.inference.results import RuleFit
from engine.model.parameters import LARGEST_VALUE, Headings, Interaction, Model
from engine.sampling.cache import is_compiled
from engine.sampling.resources import derived_seed
from engine.sampling.result import Result
from engine.tracks.pace import Pace
from engine.tracks.recording import Recording

_ERROR, _SECONDS = 0.01, 30.0


def predict(
    recordings: Sequence[Recording],
    rule: Interaction,
    fit: RuleFit,
    headings: Headings,
    seed: int,
    pace: Pace,
) -> list[Result]:
    """P_c for each recording's median N and own J. A metric n_c is the mean degree."""
    found = []
    for index, (recording, strength) in enumerate(zip(recordings, fit.recordings, strict=True)):
        birds = recording.typical_size
        nc = min(fit.nc, birds - 1) if fit.nc else strength.mean_degree
        model = Model(
            interaction=rule,
            birds=birds,
            nc=nc,
            coupling=min(strength.J / nc, LARGEST_VALUE),
            dim=recording.tracks.dim,
            headings=headings,
        )
        found.append(_sampled(model, derived_seed(seed, (rule, index)), pace))
    return found


def _sampled(model: Model, seed: int, pace: Pace) -> Result:
    from engine.sampling.run import Run  # which loads Numba
    from engine.sampling.sample import advance_until
    from engine.sampling.stopping import StoppingRule

    if not is_compiled(model):
        pace.tell(f"compiling the {model.interaction} sampler, for this first run only", 0)
    run = Run.start(model, seed=seed, threads=pace.threads)
    watch = partial(pace.tell, f"sampling {model.interaction} flocks")
    return advance_until(run, StoppingRule(error=_ERROR, seconds=_SECONDS), watch)
