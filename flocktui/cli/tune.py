"""Find the pair potential V(r) under which the model has the same pair correlation
g(r) as a target: uniformly placed birds, or tracked ones.

The best V so far is always in the --out file, so Ctrl+C loses nothing. The
search starts from --potential, and leaves --cohesion and --core unchanged.
"""

import argparse
from dataclasses import replace
from pathlib import Path

from engine.studies.tuning import PotentialSearch, TuningOptions, tune_potential
from engine.studies.tuning_trial import Trial, typical_birds
from engine.words import counted
from flocktui.cli.shared import options, track_files
from flocktui.cli.shared.options import Option, number
from flocktui.cli.shared.output import print_json, print_rows, say, warn
from flocktui.cli.shared.progress import monitoring
from flocktui.drawing.force_plots import force_plot, g_plot
from flocktui.drawing.plots import print_plot
from flocktui.text import describe_model, whole_and_compact

EXAMPLES = """\
  flocktui tune -N 32 --nc 7 --out potential.csv
  flocktui run -N 32 --nc 7 --potential potential.csv --pairs
  flocktui tune --interaction topological --target tracks.csv --out potential.csv
"""
OPTIONS = [
    *options.model_options(),
    Option("--out FILE", Path, "write r and V here, as CSV", required=True),
    Option("--overwrite", bool, "let --out replace a file that exists"),
    Option(
        "--target FILE",
        Path,
        "tracked birds to match, which also set the default N and --dim (default: uniform)",
        dest="files",
        nargs="+",
    ),
    Option(
        "--tolerance G",
        number,
        "stop once the rms difference from the target's g(r) is below G (default: 0.01)",
        default=TuningOptions.tolerance,
    ),
    Option(
        "--seconds T",
        number,
        "give up after T seconds, with the best V so far (default: 280)",
        default=TuningOptions.seconds,
    ),
    track_files.READING,
    options.THREADS,
    options.JSON,
]


def execute(args: argparse.Namespace) -> int:
    chosen, tracks, defaults = options.filled(TuningOptions, args), None, {}
    if args.files:
        tracks = track_files.open_tracks(args)
        defaults = {"birds": args.birds or typical_birds(tracks), "dim": args.dim or tracks.dim}
    model = options.model_from(args, **defaults)
    with monitoring() as bar:
        search = tune_potential(model, tracks, chosen, bar)
    if (best := search.best) is not None:
        if args.json:
            print_json(search.to_dict() | {"out": str(args.out)})
        else:
            _print_tuning(search, best)
        for doubt in search.doubts:
            warn(doubt)
        advice = "to use it, add --potential to the same model's options"
        say(f"flocktui: wrote V in {args.out}; {advice}")
    if bar.interruption.number is not None:
        say("flocktui: interrupted" + " before any V was tried" * (best is None))
    return bar.interruption.exit_status


def _print_tuning(search: PotentialSearch, best: Trial) -> None:
    bins = best.bins
    wanted = [replace(each, g=g, g_error=None) for each, g in zip(bins, best.g_target, strict=True)]
    print_plot(g_plot(best.model, bins, ("", "target", wanted)), height=13)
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
