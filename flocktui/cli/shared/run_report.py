"""What `run` and `resume` share: sampling under a progress bar, and then the report."""

import math
import shlex
import sys
from collections.abc import Callable
from contextlib import suppress

from engine.sampling.options import INDEPENDENT
from engine.sampling.result import Result
from engine.studies.single_run import RunOutcome
from engine.words import counted, interval, with_error
from flocktui.cli.shared.output import abandon, print_json, print_rows, say, warn
from flocktui.cli.shared.progress import ProgressBar
from flocktui.drawing.force_plots import force_plot, g_plot
from flocktui.drawing.plots import print_plot
from flocktui.terminal.signals import interruptible
from flocktui.text import describe_model, probability, roughly, scalars, with_flag

_BAR_WIDTH = 30
_MOST_ROWS = 12


def sample_and_report(sample: Callable[..., RunOutcome], as_json: bool) -> int:
    """Call `sample` with a `monitor`, print what it found, and return the exit status."""
    outcome = RunOutcome()
    with interruptible() as interruption:
        with suppress(KeyboardInterrupt), ProgressBar(interruption) as bar:
            outcome = sample(monitor=bar)
        try:
            _print_outcome(outcome, as_json)
        except OSError:
            if interruption.number is None:
                raise
            abandon(sys.stdout)  # the terminal has hung up
        finally:
            if interruption.number is not None:
                say("flocktui: interrupted")
            if outcome.saved != outcome.session:
                warn(f"{outcome.session} holds only what was recorded before the fault")
            if outcome.saved is not None:
                file = shlex.quote(str(outcome.saved))
                say(f"flocktui: saved; to continue: flocktui resume {file}")
    return interruption.exit_status or int(outcome.saved != outcome.session)


def _print_outcome(outcome: RunOutcome, as_json: bool) -> None:
    if (result := outcome.result) is None:
        return
    if as_json:
        print_json(outcome.to_dict())
    else:
        has_spread = result.converged and len(result.p_components) > 1
        below = ["", *_distribution(result.p_components)] if has_spread else []
        rows = [*_estimate_rows(result), *_sampling_rows(result)]
        print_rows(describe_model(result.model), rows, below)
        if result.pairs:
            for plot in (g_plot, force_plot):
                print()
                print_plot(plot(result.model, result.pairs), height=13)
    sys.stdout.flush()
    if not result.converged:
        warn(f"not converged: {result.note}")


def _estimate_rows(result: Result) -> list[tuple[str, str]]:
    connected = probability(result)
    if result.p_connected_error is not None and result.p_connected_interval is not None:
        connected += f"   (95%: {interval(*result.p_connected_interval)})"
    elif result.p_connected_interval is not None:
        connected += "   (95%)"
    rows = [("P_c", with_flag(connected, result.converged))]
    if result.mean_components is not None:
        mean, error = result.mean_components, result.mean_components_error
        text = with_error(mean, error) if error else f"about {mean:,.1f}"
        rows.append(("mean k", with_flag(text, result.converged)))
    rows += scalars(result)
    if not result.converged:
        return [*rows, ("converged", f"NO: {result.note}")]
    evidence = [] if result.r_hat is None else [f"R-hat {result.r_hat:.3f}"]
    if result.effective_samples is not None and result.method != INDEPENDENT:
        evidence.append(f"about {roughly(result.effective_samples)} independent samples")
    rows.append(("converged", "yes" + (f": {', '.join(evidence)}" if evidence else "")))
    return rows + [("note", result.note)] * bool(result.note)


def _sampling_rows(result: Result) -> list[tuple[str, str]]:
    took = f"in {result.sampling_seconds:,.{1 if result.sampling_seconds >= 1 else 3}f} s"
    if result.method == INDEPENDENT:
        amount = f"{counted(result.sweeps * result.chains, 'independent flock')} {took}"
    else:
        amount = f"{counted(result.chains, 'chain')} of {counted(result.sweeps, 'sweep')} {took}"
    method = result.method + " with a bias on k" * result.biased
    if result.acceptance is not None:
        method += f", {result.acceptance:.0%} of {result.moves:,} moves accepted"
    if result.model.flies:
        method += f", {result.model.steps_in(1):,} time steps a sweep, which is one alignment time"
    return [("sampled", amount), ("method", method), ("seed", str(result.seed))]


def _distribution(shares: dict[int, float]) -> list[str]:
    """P(k) as bars. A wide range of k is gathered into bins, and its faint tails are left out."""
    shown = [k for k, share in shares.items() if share >= 0.01 * max(shares.values())]
    width = math.ceil((max(shown) - min(shown) + 1) / _MOST_ROWS)
    bins = {
        f"{low:,}" + (f"-{low + width - 1:,}" if width > 1 else ""): sum(
            shares.get(k, 0.0) for k in range(low, low + width)
        )
        for low in range(min(shown), max(shown) + 1, width)
    }
    pad, tallest = max(10, *map(len, bins)), max(bins.values())
    lines = [f"  {'components':>{pad}}  share"]
    for label, share in bins.items():
        bar = "█" * round(_BAR_WIDTH * share / tallest)
        lines.append(f"  {label:>{pad}}  {_percent(share):>5}  {bar}".rstrip())
    return lines


def _percent(share: float) -> str:
    return "<1%" if share < 0.005 else ">99%" if share > 0.995 else f"{share:.0%}"
