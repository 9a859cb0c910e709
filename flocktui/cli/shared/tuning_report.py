"""A tuned potential: as a file, and as a few lines and plots."""

from dataclasses import replace

from engine.studies.tuning.search import Search
from engine.studies.tuning.trial import Trial
from engine.words import counted
from flocktui.cli.shared.run_report import print_rows
from flocktui.drawing.force_plots import force_plot, g_plot
from flocktui.drawing.plots import print_plot
from flocktui.text import describe_model, whole_and_compact

MIXTURE = (
    "these flocks are a mixture of fragmented and collapsed ones, which match the target's g(r) "
    "only on average: some birds have far more neighbours than in the target, and others far fewer"
)


def table_text(trial: Trial) -> str:
    return "r,V\n" + "".join(f"{r!r},{value!r}\n" for r, value in trial.model.potential or ())


def print_tuning(search: Search) -> None:
    best = search.best
    assert best is not None
    bins = best.bins
    wanted = [replace(each, g=g) for each, g in zip(bins, best.g_target, strict=True)]
    print_plot(g_plot(best.model, bins, ("target", wanted)), height=13)
    print_plot(force_plot(best.model, bins), height=13)
    print()
    print_rows(
        describe_model(search.model),
        [
            ("target", search.target.description),
            ("converged", "yes" if search.converged else f"NO: {search.note}"),
            ("g is off by", f"{best.mismatch:.3f} rms, with an error of {best.noise:.3f}"),
            ("strength", f"{best.strength:.2f}, the standard deviation of V over pairs"),
            *whole_and_compact(best.result),
            ("clumping", f"{best.clumping:.1f} times the target's"),
            ("tried", f"{counted(search.count, 'potential')}, with seed {search.seed}"),
        ],
    )
