"""How well the birds align, read off the field. `sampling/observables.py` gives these meaning."""

from engine.sampling.kernels.compiler import routine
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.waves import BY_DEGREES, square, strain_of, wave_of


@routine
def mean_stretch(net: Net, stiffness: float) -> float:
    """|φ_i − φ_j|² over the links, weighted by J_ij."""
    total = weights = 0.0
    for bird in range(len(net.birds)):
        degree = net.birds[bird].degree
        weight = 1 / max(degree, 1) if stiffness == BY_DEGREES else stiffness
        total, weights = total + weight * strain_of(net, bird), weights + weight * degree
    return total / weights if weights else 0.0


@routine
def largest_spread(net: Net) -> float:
    """The variance of φ in the largest component. Of equals, it is the one with the first bird."""
    label = net.birds[0].label
    for bird in range(len(net.birds)):
        if 2 * net.groups[label].size >= len(net.birds):
            break
        if net.groups[net.birds[bird].label].size > net.groups[label].size:
            label = net.birds[bird].label
    squares, group = 0.0, net.groups[label]
    for bird in range(len(net.birds)):
        squares += square(wave_of(net.birds[bird])) * (net.birds[bird].label == label)
    return float((squares - square(wave_of(group)) / group.size) / group.size)
