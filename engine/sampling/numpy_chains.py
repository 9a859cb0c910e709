"""TEMPORARY."""

from engine.sampling.run import Run


def numpy_run(model, seed, state=None) -> Run:  # type: ignore[no-untyped-def]
    chains = 1 if model.ensemble == "random" else None
    return Run.start(model, seed=seed, chains=chains, threads=1, state=state, plain=True)
