"""Proposes roles for unnamed columns. Only a plain list of points is read without asking.

A proposal is shown only if the file then reads plausibly with it, so the tests here are rough.
"""

from collections.abc import Iterator
from itertools import permutations, takewhile

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.tracks.readers.cells.headers import POSITIONS, VELOCITIES
from engine.tracks.readers.cells.table import Table, distinct, ranked
from engine.tracks.readers.cells.values import NumberParser
from engine.tracks.readers.columns.times import times_of
from engine.tracks.readers.errors import AmbiguousFile, NoPositions
from engine.tracks.readers.options import REPEAT, SKIP, ReadOptions
from engine.tracks.readers.rows import is_one_path
from engine.words import listed, shortened

_SAMPLED_ROWS, _SAMPLED_COLUMNS = 100_000, 24
_ASK_FOR_ROLES = (
    "list their roles in order with --columns, from id, t, x, y, z, vx, vy, vz, lon and lat, "
    f"with _ to skip one; t,x,y,{REPEAT} is a time and then each bird in turn. If each coordinate "
    "has its own file, give those files together"
)
Order = list[str]


def order_of_bare_points(table: Table, options: ReadOptions) -> Order:
    """The roles of a bare list of points. Any other table raises `AmbiguousFile`."""
    if (width := len(table.columns)) < 2:
        raise NoPositions("it has one column, and a position takes two or three")
    values = _sample(table)
    if width == 2 or (width == 3 and not _has_label(values, options.one_animal)):
        return list(POSITIONS[:width])
    orders = list(filter(None, _long_orders(values)))
    track = _order(values, {0: "t"}) if _is_clock(values[:, 0]) else []
    orders = [track] if options.one_animal else orders or list(_wide_orders(values, width, track))
    if not orders and width < 5 and _is_whole(values[:, 0]) and not is_one_path(values, 8):
        orders = [["id", *POSITIONS[: width - 1]]]
    # Any smooth column would look like z, unless a velocity confirms it.
    heights = [o.index("z") + 1 for o in orders if "z" in o and not {"vz", REPEAT} & set(o)]
    proviso = f"; if column {min(heights)} is a height" if heights else ""
    proviso += "; if a row has all coordinates of every bird" * any(
        REPEAT in order for order in orders
    )
    first_row = (column[0] for column in table.columns)
    shown = listed([shortened(c) if isinstance(c, str) else f"{c:.6g}" for c in first_row], 12)
    raise AmbiguousFile(
        f"its {len(table):,} rows of {width} columns have no names (the first row is {shown})",
        _ASK_FOR_ROLES,
        {f"say what they are{proviso}, perhaps": [options.columns(*o) for o in orders if o]},
    )


def warn_if_velocities_are_birds(table: Table, positions: list[int]) -> None:
    """Warn if the columns that are taken for a wide table's positions include a velocity."""
    track = _order(values := _sample(table, 500), {0: "t"})
    misread = [c for c, role in enumerate(track) if role in VELOCITIES and c in positions]
    # In a mill about the origin, one bird does stand where another's velocity points.
    if misread and not _move_alike(values[:, [c for c in positions if c < _SAMPLED_COLUMNS]], 2):
        table.warn(
            f"{table.titles(misread)} are taken for positions, but are the velocity of "
            f"{table.titles(c for c, role in enumerate(track) if role in POSITIONS)}"
        )


def _sample(table: Table, rows: int = _SAMPLED_ROWS) -> Floats:
    """The first rows and columns. Words become their ranks."""

    def numbers(cells: Floats) -> Floats:
        head = Table([""], [cells], delimiter=table.delimiter)
        try:
            return times_of(head, 0, NumberParser(head, [0]))[0]
        except InputError:
            return ranked(cells)[1].astype(np.float64)

    return np.column_stack([numbers(cells[:rows]) for cells in table.columns[:_SAMPLED_COLUMNS]])


def _is_whole(column: Floats) -> bool:
    return not (np.nan_to_num(column) % 1).any()


def _rises(column: Floats) -> bool:
    return len(column) > 2 and bool((np.diff(column) > 0).all())


def _is_clock(column: Floats) -> bool:
    """Whether it rises by steps of one size, or two after rounding, unlike a coordinate."""
    steps = np.sort(np.diff(column))[len(column) // 4 : len(column) * 3 // 4]
    return _rises(column) and len(np.unique(np.round(steps / steps[0], 4))) <= 1 + (len(steps) > 4)


def _has_label(values: Floats, one_animal: bool) -> bool:
    """Whether a column may number birds or frames: it alone is whole, or it counts the rows."""
    whole, counts = list(filter(_is_whole, values.T)), values[:100, 0]
    if one_animal and _rises(values[:, 0]):
        return True
    if len(whole) == 1:
        return len(np.unique(whole[0])) > 1
    return len(counts) >= 5 and counts[0] in (0, 1) and bool((np.diff(counts) == 1).all())


def _long_orders(values: Floats) -> Iterator[Order]:
    """The likely roles in a long table, whose time and id together tell the rows apart."""
    codes, rows = [ranked(column)[1] for column in values.T], len(values)
    kinds = {c: count for c, own in enumerate(codes) if 1 < (count := own.max() + 1) <= rows / 2}
    pairs = [(time, bird) for time, bird in permutations(kinds, 2) if _is_whole(values[:, bird])]
    pairs = [pair for pair in pairs if kinds[pair[0]] * kinds[pair[1]] >= 0.99 * rows]
    for time, bird in sorted(pairs, key=lambda pair: kinds[pair[0]] * kinds[pair[1]])[:20]:
        if distinct(codes[time], codes[bird]) >= 0.99 * rows:
            yield _order(values, {time: "t", bird: "id"})


def _order(values: Floats, keys: dict[int, str]) -> Order:
    """The keys, with the first columns that vary as the position, if the rest bear that out."""
    times, *birds = (values[:, column] for column in keys)
    order = np.lexsort((times, *birds))
    waits = np.diff(times[order])
    near = (waits > 0) & (waits <= 2 * np.nanmedian(waits[waits > 0]))
    near &= not birds or np.diff(birds[0][order]) == 0
    before, after = values[order[:-1][near]], values[order[1:][near]]
    rates = (after - before) / waits[near, None]
    # A second id never changes along a track, and a second time is the same for all birds.
    is_free = np.nansum(np.abs(rates), axis=0) > 0
    is_free &= (
        not birds or np.nanstd(values[times == np.sort(times)[len(times) // 2]], axis=0) > 1e-9
    )
    counters = {
        c for c, own in enumerate(values.T) if _is_clock(own) and (_is_whole(own) or not birds)
    }
    free = sorted({*np.flatnonzero(is_free).tolist()} - {*keys, *counters})
    roles = dict(zip(free, POSITIONS, strict=False)) if len(free) in (2, 3) else {}
    for dim in (2, 3) if free else ():
        place = slice(free[0], free[0] + dim)
        for start in range(place.stop, values.shape[1] - dim + 1)[::-1]:
            ends = before[:, start : start + dim], after[:, start : start + dim]
            if any(_is_proportional(given, rates[:, place]) for given in (*ends, np.add(*ends))):
                roles = dict(enumerate(POSITIONS[:dim], free[0]))
                roles |= dict(enumerate(VELOCITIES[:dim], start))
    return [(roles | keys).get(c, SKIP) for c in range(max(roles | keys) + 1)] if roles else []


def _is_proportional(given: Floats, rates: Floats) -> bool:
    known = np.isfinite(given + rates).all(axis=1)
    given, rates = given[known], rates[known]
    scale = (given * rates).sum() / (given * given).sum()
    misfits = np.sqrt(((scale * given - rates) ** 2).mean(axis=0))
    allowed = 0.6 * rates.std(axis=0) + 0.002 * np.abs(rates).mean()
    return bool(len(rates) > 2 and scale > 0 and (misfits <= allowed).all())


def _wide_orders(values: Floats, width: int, track: Order) -> Iterator[Order]:
    """The likely roles in a wide table. `track` has those of the first bird's columns alone."""
    clocks = len(list(takewhile(_is_clock, values.T[:2])))
    lead, block = [SKIP, "t"][2 - clocks :], values[:, clocks:]
    if "vx" in track:
        yield [*lead, *track[clocks:], REPEAT] if width > len(track) else []
        return
    # The same axis of the next bird should be the most alike.
    unlike = {dim: np.nanmean(np.abs(block[:, dim:] - block[:, :-dim])) for dim in range(1, 9)}
    for dim in sorted((2, 3), key=unlike.__getitem__):
        is_period = unlike[dim] <= 2 * np.nanmin([*unlike.values()])
        is_period &= bool(clocks) or unlike[dim] < unlike[1] / 2  # or it may be all x
        if is_period and width - clocks >= 3 * dim and len(block) > 2 and _move_alike(block, dim):
            yield [*lead, *POSITIONS[:dim], REPEAT]


def _move_alike(block: Floats, dim: int) -> bool:
    """Whether the supposed birds have similar speeds, which sizes or angles would not."""
    tracks = block[:, : block.shape[1] // dim * dim].reshape(len(block), -1, dim)
    speeds = np.nanmean(np.linalg.norm(np.diff(tracks, axis=0), axis=2), axis=0)
    slow, fast = np.nanpercentile(speeds, [10, 90])
    return bool(fast <= 3 * slow)
