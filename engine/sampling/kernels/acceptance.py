"""The acceptance rule of every local move, in two stages (Christen and Fox, JCGS 14, 795, 2005).

The `first_stage` tests a proposal on the terms of the birds that it touches. Only if that passes
does `commit` change the links, learn what that did to the components, and test the rest of the
ratio. The two tests together satisfy detailed balance for the whole ratio.

`local_gain` is the log ratio of the local terms, and must change sign when the move is reversed,
as must `splits`, the number of components that the move expects to gain.
"""

from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.generator import metropolis
from engine.sampling.kernels.links import proposal_fits, relink
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.waves import Pull, draw, log_pin, repin, set_wave, wave_of

REJECTED, ACCEPTED, NO_ROOM = 0, 1, 2  # NO_ROOM: widen the table, and make the same move again


@inline
def _guess(net: Net, components: int, local_gain: float, splits: int) -> float:
    expected = min(max(components + splits, 1), len(net.birds))
    return local_gain + float(net.k_weight[expected] - net.k_weight[components])


@inline
def first_stage(net: Net, local_gain: float, splits: int) -> bool:
    return metropolis(net.rng, _guess(net, net.counters.components, local_gain, splits))


@routine
def undo(net: Net) -> None:
    relink(net, net.removals, net.counters.removals, net.additions, net.counters.additions)


@inline
def _relink_and_confirm(net: Net, local_gain: float, splits: int) -> bool:
    counters, before = net.counters, net.counters.components
    relink(net, net.additions, counters.additions, net.removals, counters.removals)
    after = counters.components
    log_ratio = local_gain + counters.pin_change + (net.k_weight[after] - net.k_weight[before])
    forth, back = _guess(net, before, local_gain, splits), _guess(net, after, -local_gain, -splits)
    if metropolis(net.rng, log_ratio + min(back, 0.0) - min(forth, 0.0)):
        return True
    undo(net)
    return False


@inline
def commit(net: Net, local_gain: float) -> int:
    """The second stage, for a proposal that changes links alone and expects no split."""
    if not proposal_fits(net):
        return NO_ROOM
    net.counters.pin_change = 0.0
    return ACCEPTED if _relink_and_confirm(net, local_gain, 0) else REJECTED


@routine
def commit_with_wave(net: Net, local_gain: float, splits: int, bird: int, pull: Pull) -> int:
    """The second stage, for a proposal that also redraws a bird's φ under its new `pull`."""
    if not proposal_fits(net):
        return NO_ROOM
    entry, ends_alone = net.birds[bird], pull[0] == 0
    old, wave = wave_of(entry), draw(net, 1.0 if ends_alone else pull[0], pull[1])
    # A lone bird's φ is drawn from its own pin, so the density of the draw cancels that pin.
    net.counters.pin_change = -log_pin(net, 1.0, wave) if ends_alone else 0.0
    if entry.degree == 0:
        net.counters.pin_change += log_pin(net, 1.0, old)
    net.counters.pin_change += repin(net, bird, wave)
    if _relink_and_confirm(net, local_gain, splits):
        return ACCEPTED
    set_wave(net, bird, old)
    return REJECTED
