"""Guesses the roles of unnamed columns. Only a plain list of points is read without asking.

A proposal needs evidence in the numbers, such as a velocity that matches the steps of a position.
It is shown only if the file then reads plausibly with it.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import permutations

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.tracks.readers.cells.headers import POSITIONS, VELOCITIES
from engine.tracks.readers.cells.table import Table, distinct
from engine.tracks.readers.cells.values import NumberParser, numbers_or_none
from engine.tracks.readers.columns.times import times_of
from engine.tracks.readers.errors import AmbiguousFile, NoPositions
from engine.tracks.readers.options import REPEAT, SKIP, ReadOptions
from engine.tracks.readers.rows import is_one_path, successive
from engine.words import listed, shortened

_SAMPLED_ROWS, _SAMPLED_COLUMNS = 100_000, 24
_WIDE_ROWS, _WIDE_COLUMNS = 500, 600
_ASK_FOR_ROLES = (
    "list their roles in order with --columns, from id, t, x, y, z, vx, vy, vz, lon and lat, "
    "with _ to skip one"
)
Order = list[str]


def order_of_bare_points(table: Table, options: ReadOptions) -> Order:
    """The roles of a bare list of points. Any other table raises `AmbiguousFile`."""
    width = len(table.columns)
    if width < 2:
        raise NoPositions("it has one column, and a position takes two or three")
    if width == 2:
        return list(POSITIONS[:2])
    sample = _Sample(table)
    if width == 3 and not sample.has_label(options.one_animal):
        return list(POSITIONS)
    first_row = (column[0] for column in table.columns)
    shown = listed([shortened(c) if isinstance(c, str) else f"{c:.4g}" for c in first_row], 12)
    question = f"its {width} columns have no names (the first row is {shown})"
    track, hint = sample.one_track(), ""
    if options.one_animal:
        orders = [track] if track else []
    else:
        orders = [*sample.long_orders(), *sample.one_frame()]
        orders += [] if orders else _wide_orders(table, sample, track)
        if track and not orders:
            hint = "it looks like one animal, so give every animal's file; otherwise, "
    # Any smooth column would look like z, unless a velocity confirms it.
    heights = [o.index("z") + 1 for o in orders if "z" in o and not {"vz", REPEAT} & set(o)]
    proviso = f"; if column {min(heights)} is a height" if heights else ""
    suggestions = {f"say what they are{proviso}, perhaps": [options.columns(*o) for o in orders]}
    raise AmbiguousFile(question, hint + _ASK_FOR_ROLES, suggestions)


def warn_if_velocities_are_birds(table: Table, birds: list[list[int]]) -> None:
    """Warn if a wide table's positions, listed for each of the `birds`, include a velocity."""
    track = _Sample(table, _WIDE_ROWS).one_track() or []
    columns = [column for own in birds for column in own][:_WIDE_COLUMNS]
    misread = [c for c, role in enumerate(track) if role in VELOCITIES and c in columns]
    if not misread or (block := numbers_or_none(table, columns, _WIDE_ROWS)) is None:
        return
    # In a mill about the origin, one bird does stand where another's velocity points.
    if not _move_alike(block, len(birds[0])):
        table.warn(
            f"{table.titles(misread)} are taken for positions, but are the velocity of "
            f"{table.titles(c for c, role in enumerate(track) if role in POSITIONS)}"
        )


class _Sample:
    """The first rows and columns of a table. A column of words has no values."""

    def __init__(self, table: Table, rows: int = _SAMPLED_ROWS) -> None:
        columns = [column[:rows] for column in table.columns[:_SAMPLED_COLUMNS]]
        head = Table([""] * len(columns), columns, delimiter=table.delimiter)
        self.rows, self.width = len(head), len(table.columns)
        self.codes = [head.codes(column) for column in range(len(columns))]
        self.values: dict[int, Floats] = {}
        for column in range(len(columns)):
            with suppress(InputError):
                self.values[column] = times_of(head, column, NumberParser(head, [column]))[0]

    def is_whole(self, column: int) -> bool:
        """Whether it could label birds: whole numbers, or words."""
        values = self.values.get(column, np.empty(0))
        return bool((values[np.isfinite(values)] % 1 == 0).all())

    def rises(self, column: int) -> bool:
        steps = np.diff(self.values.get(column, np.empty(0)))
        return len(steps) >= 2 and bool((steps > 0).all())

    def is_clock(self, column: int) -> bool:
        """Whether most steps are one size, or two after rounding, unlike a coordinate's."""
        if not self.rises(column):
            return False
        steps = np.sort(np.diff(self.values[column]))
        middle = steps[len(steps) // 4 : len(steps) - len(steps) // 4]
        sizes = np.unique(np.round(middle / middle[0], 4))
        return len(sizes) == 1 or (len(sizes) == 2 and len(middle) > 4 and sizes[1] < 1.5)

    def has_label(self, one_animal: bool) -> bool:
        """Whether a column may number birds or frames: it alone is whole, or it counts the rows."""
        whole = [column for column in range(self.width) if self.is_whole(column)]
        if one_animal and self.rises(0):
            return True
        if len(whole) == 1:
            return distinct(self.codes[whole[0]]) > 1
        counts = self.values.get(0, np.empty(0))[:100]
        return len(counts) >= 5 and counts[0] in (0, 1) and bool((np.diff(counts) == 1).all())

    def long_orders(self) -> Iterator[Order]:
        """The likely roles in a long table, whose time and id together tell the rows apart."""
        kinds = [distinct(code) for code in self.codes]
        repeating = [column for column, count in enumerate(kinds) if 1 < count <= self.rows / 2]
        keys = [
            (time, bird)
            for time, bird in permutations(repeating, 2)
            if time in self.values
            and self.is_whole(bird)
            and kinds[time] * kinds[bird] >= self.rows * 0.99
        ]
        keys.sort(key=lambda pair: kinds[pair[0]] * kinds[pair[1]])
        keys = [k for k in keys[:20] if distinct(*(self.codes[c] for c in k)) >= self.rows * 0.99]
        for time, bird in keys[:4]:
            if order := self._order({time: "t", bird: "id"}, self.values[time], self.codes[bird]):
                yield order

    def one_track(self) -> Order | None:
        if not self.is_clock(0):
            return None
        return self._order({0: "t"}, self.values[0], np.zeros(self.rows, dtype=np.int64))

    def one_frame(self) -> Iterator[Order]:
        others = [self.values[c] for c in range(1, min(self.width, 5)) if c in self.values]
        if len(others) + 1 != self.width or len(others) > 3:
            return
        labels = self.is_whole(0) and distinct(self.codes[0]) == self.rows
        if labels and not is_one_path(np.column_stack(others), fewest=8):
            yield ["id", *POSITIONS[: len(others)]]

    def _order(self, keys: dict[int, str], times: Floats, birds: Ints) -> Order | None:
        earlier, later = successive(birds, times)
        intervals = times[later] - times[earlier]
        near = (intervals > 0) & (intervals <= 2 * np.nanmedian(intervals))
        if not near.any():
            return None
        pairs = _Pairs(self.values, earlier[near], later[near], intervals[near])
        frames = np.unique(times, return_inverse=True)[1]
        free = [c for c in self.values if c not in keys and self._varies(c, frames, birds)]
        roles = pairs.axes(free)
        if not roles and self.width <= _SAMPLED_COLUMNS and self._are_coordinates(free, pairs):
            roles = dict(zip(free, POSITIONS, strict=False))
        if not roles:
            return None
        roles |= keys
        return [roles.get(column, SKIP) for column in range(max(roles) + 1)]

    def _varies(self, column: int, frames: Ints, birds: Ints) -> bool:
        """Whether a column could be a coordinate, and is not a second time or a second id."""
        code = self.codes[column]
        if distinct(code, birds) == distinct(birds):
            return False
        if distinct(birds) == 1:
            return not self.is_clock(column)
        counts_rows = self.is_clock(column) and self.is_whole(column)
        return not counts_rows and distinct(code, frames) > distinct(frames)

    def _are_coordinates(self, free: list[int], pairs: "_Pairs") -> bool:
        """Whether the free columns are two or three adjacent ones, alike in scale and kind."""
        if len(free) not in (2, 3) or free[-1] - free[0] >= len(free):
            return False
        spreads = np.array([np.nanstd(self.values[column]) for column in free])
        steps = np.nanmean(np.abs(pairs.steps(free)), axis=0)
        roughness = steps / spreads
        return bool(
            len({self.is_whole(column) for column in free}) == 1
            and spreads.max() <= 20 * spreads.min()
            and roughness[-1] <= max(0.1, 3 * roughness[:-1].max())
        )


class _Pairs:
    """The sightings that follow each other along the tracks."""

    def __init__(self, values: dict[int, Floats], earlier: Ints, later: Ints, intervals: Floats):
        self._values, self._earlier, self._later, self._waits = values, earlier, later, intervals

    def _block(self, columns: list[int]) -> Floats:
        return np.column_stack([self._values[column] for column in columns])

    def steps(self, columns: list[int]) -> Floats:
        block = self._block(columns)
        return block[self._later] - block[self._earlier]

    def axes(self, free: list[int]) -> dict[int, str]:
        """The roles of the first free columns, if some later ones are their velocity."""
        for dim in (3, 2) if free else ():
            position = list(range(free[0], free[0] + dim))
            for start in range(position[-1] + 1, free[-1] + 1):
                velocity = list(range(start, start + dim))
                if dim == 2 and start == position[-1] + 2 and start - 1 in free:
                    continue  # the column between may be a z whose velocity is poor
                if set(position) <= set(free) and self._is_velocity(position, velocity):
                    roles = POSITIONS[:dim] + VELOCITIES[:dim]
                    return dict(zip(position + velocity, roles, strict=True))
        return {}

    def _is_velocity(self, position: list[int], velocity: list[int]) -> bool:
        """Whether these columns are proportional to the steps of the position on every axis."""
        if not self._values.keys() >= set(velocity):
            return False
        rates, block = self.steps(position) / self._waits[:, None], self._block(velocity)
        before, after = block[self._earlier], block[self._later]
        known = np.isfinite(rates + before + after).all(axis=1)
        if known.sum() < 3:
            return False
        rates = rates[known]
        allowed = 0.6 * rates.std(axis=0) + 0.002 * np.abs(rates).mean()
        for given in (before[known], after[known], (before + after)[known] / 2):
            scale = (given * rates).sum() / (given * given).sum()
            misfits = np.sqrt(((scale * given - rates) ** 2).mean(axis=0))
            if scale > 0 and (misfits <= allowed).all():
                return True
        return False


def _wide_orders(table: Table, sample: _Sample, track: Order | None) -> list[Order]:
    """The likely roles in a wide table. `track` has those of the first bird's columns alone."""
    clocks = next((c for c in range(min(sample.width, 3)) if not sample.is_clock(c)), 0)
    lead, width = [*[SKIP] * (clocks - 1), *["t"] * (clocks > 0)], sample.width - clocks
    if track and "vx" in track:
        group = track[clocks:]
        return [[*lead, *group, REPEAT]] if not width % len(group) and width > len(group) else []
    columns = range(clocks, min(sample.width, clocks + _WIDE_COLUMNS))
    if width < 6 or sample.rows < 3:
        return []
    if (block := numbers_or_none(table, columns, _WIDE_ROWS)) is None:
        return []
    # The same axis of the next bird should be the most alike. In a square tank it is no more so.
    unlike = {
        lag: np.nanmean(np.abs(block[:, lag:] - block[:, :-lag]))
        for lag in range(2, min(8, width // 2) + 1)
    }
    fitting = [dim for dim in (2, 3) if not width % dim and width >= 3 * dim]
    margin = 1.25 if len(fitting) == 1 else 0.7
    return [
        [*lead, *POSITIONS[:dim], REPEAT]
        for dim in fitting
        if unlike[dim] <= min(margin * unlike[5 - dim], 2 * min(unlike.values()))
        and _move_alike(block, dim)
    ]


def _move_alike(block: Floats, dim: int) -> bool:
    """Whether the supposed birds have similar speeds, which sizes or angles would not."""
    tracks = block[:, : block.shape[1] // dim * dim].reshape(len(block), -1, dim)
    speeds = np.nanmean(np.linalg.norm(np.diff(tracks, axis=0), axis=2), axis=0)
    slow, fast = np.nanpercentile(speeds, [10, 90])
    return bool(fast <= 3 * slow)
