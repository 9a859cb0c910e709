"""One run to a stopping rule, and the search for the J that gives a C_int."""

from os import PathLike
from pathlib import Path

from engine.api.progress import monitored, warn, warn_of_interruption
from engine.errors import InputError
from engine.model.parameters import Model
from engine.sampling.options import StoppingRule
from engine.sampling.resources import resolve_seed
from engine.sampling.result import Result
from engine.studies import matching
from engine.studies.single_run import run_model


def sample(
    model: Model,
    *,
    sweeps: int | None = None,
    seconds: float | None = None,
    error: float | None = None,
    seed: int | None = None,
    method: str = "auto",
    chains: int | None = None,
    threads: int | None = None,
    pairs: bool = False,
    rare: bool = False,
    save: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Result:
    """Estimate P_c, stopping at the first of `sweeps` (a chain), `seconds` or `error` reached.

    Unless `seconds` stops it, the seed fixes the result, whatever the number of threads. `pairs`
    also measures g(r), `rare` biases the chains so as to measure a tiny P_c, and `save` records a
    session in that file. Ctrl+C returns the result so far, with a warning.
    """
    check_model(model)
    rule = StoppingRule(sweeps=sweeps, seconds=seconds, error=error)
    with monitored(progress) as monitor:
        outcome = run_model(
            model,
            rule,
            seed=seed,
            method=method,
            chains=chains,
            threads=threads,
            rare=rare,
            pairs=pairs,
            save=None if save is None else Path(save),
            overwrite=overwrite,
            monitor=monitor,
        )
    if outcome.result is None:
        raise KeyboardInterrupt
    if outcome.saved != outcome.session:
        whole = f"; the whole run is in {outcome.saved}" * (outcome.saved is not None)
        warn(f"{outcome.session} holds only what was recorded before the fault{whole}")
    if outcome.interrupted:
        warn_of_interruption("the result so far")
    return outcome.result


def match_c_int(
    model: Model,
    c_int: float,
    *,
    seed: int | None = None,
    method: str = "auto",
    threads: int | None = None,
    progress: bool | None = None,
) -> matching.Match:
    """Find the J at which the mean dot product of neighbours' headings is `c_int`.

    Returns the `model` with that J, and `J_error`. Raises `InputError` if no J will do.
    """
    check_model(model)
    with monitored(progress) as monitor:
        return matching.match_c_int(
            model, c_int, seed=resolve_seed(seed), method=method, threads=threads, monitor=monitor
        )


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"the first argument must be a Model, not {type(model).__name__}")
