"""The search for the pair potential that gives a target's g(r)."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from engine.api.plots import axes_for
from engine.api.progress import monitored, warn, warn_of_interruption
from engine.api.sampling import check_model
from engine.errors import InputError
from engine.model.parameters import Model
from engine.studies.tuning import PotentialSearch, TuningOptions, tune_potential
from engine.studies.tuning_trial import Trial
from engine.tracks.frames import Tracks
from engine.words import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class TunedPotential:
    """The best `potential` found, and the `model` that has it. Trust it only if `converged`.

    `mismatch` is the rms difference from the target's g(r); `mismatch_error` is g's rms error.
    """

    def __init__(self, search: PotentialSearch, best: Trial, out: Path | None) -> None:
        self._search, self._best, self._out = search, best, out
        self.model, self.potential = best.model, best.model.potential
        self.converged, self.note, self.seed = search.converged, search.note, search.seed
        self.mismatch, self.mismatch_error = best.mismatch, best.noise

    def __repr__(self) -> str:
        off = f"g(r) is off by {self.mismatch:.3f} rms, with an error of {self.mismatch_error:.3f}"
        verdict = "converged" if self.converged else f"not converged: {self.note}"
        mixture = "; a mixture of fragmented and collapsed flocks" * self._best.is_mixture
        effort = f"{counted(self._search.count, 'trial')}, seed {self.seed}"
        return f"<TunedPotential: {off}, {verdict}{mixture}\n {self.model!r}, {effort}>"

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of `flocktui tune`, whose `model` is the one before tuning."""
        return self._search.to_dict() | {"out": None if self._out is None else str(self._out)}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw g(r) under the tuned potential, with standard errors, against the target's."""
        ax, best = axes_for(ax), self._best
        rs, label = [each.r for each in best.bins], "tuned" + " (not converged)" * bool(self.note)
        ax.plot(rs, best.g_target, label="target")
        ax.errorbar(rs, best.g, best.g_error, fmt="o", markersize=4, label=label)
        ax.set(xlabel="$r$, in mean spacings", ylabel="$g(r)$")
        ax.legend()
        return ax


def tune(
    model: Model,
    target: Tracks | None = None,
    *,
    tolerance: float = TuningOptions.tolerance,
    seconds: float = TuningOptions.seconds,
    seed: int | None = None,
    method: str = "auto",
    threads: int | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> TunedPotential:
    """Find the pair potential under which g(r) is that of the `target`, or of uniform birds.

    It stops when they differ by less than `tolerance`, or after `seconds`. The best potential so
    far is kept in the CSV file `out`, and Ctrl+C returns it with a warning.
    """
    check_model(model)
    if target is not None and not isinstance(target, Tracks):
        kind = type(target).__name__
        raise InputError(f"the target must be tracks, such as read_tracks returns, not {kind}")
    if target is not None and target.dim != model.dim:
        raise InputError(f"the tracks are {target.dim}-D, so give the model dim={target.dim}")
    with monitored(progress) as monitor:
        options = TuningOptions(
            tolerance=tolerance,
            seconds=seconds,
            seed=seed,
            method=method,
            threads=threads,
            out=None if out is None else Path(out),
            overwrite=overwrite,
        )
        search = tune_potential(model, target, options, monitor)
    if search.best is None:
        raise KeyboardInterrupt
    if monitor.interrupted:
        warn_of_interruption("the best potential so far")
    for doubt in search.doubts:
        warn(doubt)
    return TunedPotential(search, search.best, options.out)
