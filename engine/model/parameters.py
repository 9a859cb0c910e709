"""The parameters of a flock, checked once, where they are made."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, get_args

from engine.errors import InputError
from engine.model.potential_limits import STRONGEST_COHESION, Table, checked_table, widest_core

if TYPE_CHECKING:
    from engine.model.rules import Rule, RuleFunction

Space = Literal["positions", "graphs"]
Interaction = Literal["metric", "topological"]
Ensemble = Literal["motional", "random", "flying"]
Boundary = Literal["walls", "periodic"]
Headings = Literal["waves", "unit"]

STARLING_COUPLING = 16.0
MAX_BIRDS_OF_OWN_RULE = 128  # each move calls the rule and factors an N × N matrix
MAX_BIRDS = {"positions": 200_000, "graphs": 2_000_000}
MAX_BIRDS_TIMES_NC = {"positions": 10_000_000, "graphs": 50_000_000}
# Wide enough for any physics, and narrow enough that no product of them leaves a float's range.
SMALLEST_VALUE, LARGEST_VALUE = 1e-9, 1e9
# Below this, spin waves can miss P_c by 0.02, or 1 − C_int by 2% (docs/methods/results.md).
WEAKEST_SPIN_WAVE_J = 15.0
# Every file names these options. Never add to them: any later one is named only where it is used.
_ALWAYS_STORED = (
    "space",
    "interaction",
    "ensemble",
    "birds",
    "nc",
    "coupling",
    "dim",
    "boundary",
    "alignment_energy",
)
POTENTIAL_OPTIONS = ("cohesion", "cohesion_range", "core", "potential")
FLIGHT_OPTIONS = ("speed", "time_step")
IMPLIED_BY_FLYING = {"boundary": "periodic", "headings": "unit", "alignment_energy": True}
# Beyond these, a flock would need over a thousand steps in each alignment time, or never mix.
SPEEDS, TIME_STEPS, WEAKEST_FLYING_J = (0.01, 20.0), (0.001, 1.0), 0.01


class UnknownOption(InputError):
    """A stored model uses an option that this release does not have."""


@dataclass(frozen=True, kw_only=True, init=False, repr=False)
class Model:
    """One distribution of flocks (Castellana et al., Phys. Rev. E 93, 052416).

    Give `J` or the `coupling`, J/n_c, which is what a model keeps. `nc` is 40 by default, or the
    commands' default if so many neighbours are impossible. `dim` and `boundary` describe the box,
    so graphs ignore them; `alignment_energy` changes only metric positions. `headings` are spin
    "waves", as in the paper's approximation, or "unit" vectors. Raises `InputError` on a bad value.

    `interaction` may also be a function from (N, dim) positions in the unit box to the (N, N)
    n_ij ≥ 0, how much bird i follows bird j. Then `nc` only sets J, and the size of a bird's steps.

    The "flying" `ensemble` implies a periodic box, unit headings and the alignment energy. Its
    birds have a `speed`, by default 1 mean spacing in an alignment time, and `time_step` may
    shorten the steps of their flight.

    Four arguments make up the pair potential, in mean spacings. Each pair within `cohesion_range`
    (by default r_c) gains exp(`cohesion`), none is within `core`, and `potential` is a table: rows
    of r and V.
    """

    space: Space = "positions"
    interaction: "Interaction | Rule" = "metric"
    ensemble: Ensemble = "motional"
    birds: int = 32
    nc: float = 40.0
    coupling: float = STARLING_COUPLING
    dim: int = 3
    boundary: Boundary = "walls"
    alignment_energy: bool = False
    headings: Headings = "waves"
    cohesion: float = 0.0
    cohesion_range: float | None = None
    core: float = 0.0
    potential: Table | None = None
    speed: float | None = None
    time_step: float | None = None

    def __init__(
        self,
        *,
        space: Space = space,
        interaction: "Interaction | Rule | RuleFunction" = interaction,
        ensemble: Ensemble = ensemble,
        birds: int = birds,
        nc: float | None = None,
        coupling: float | None = None,
        J: float | None = None,
        dim: int = dim,
        boundary: Boundary | None = None,
        alignment_energy: bool | None = None,
        headings: Headings | None = None,
        cohesion: float = cohesion,
        cohesion_range: float | None = cohesion_range,
        core: float = core,
        potential: Table | None = potential,
        speed: float | None = speed,
        time_step: float | None = time_step,
    ) -> None:
        given = locals()
        vars(self).update({each.name: given[each.name] for each in fields(Model)})
        self.__post_init__(J)

    def __post_init__(self, J: float | None = None) -> None:  # noqa: RUF033  (J is a property)
        """Check every value, and fill in those that are None and have a default."""
        for name, implied in IMPLIED_BY_FLYING.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, implied if self.flies else getattr(Model, name))
        _check_choice("space", self.space, get_args(Space))
        self._check_rule()
        _check_choice("ensemble", self.ensemble, get_args(Ensemble))
        _check_choice("boundary", self.boundary, get_args(Boundary))
        _check_choice("headings", self.headings, get_args(Headings))
        _check_choice("dim", self.dim, (2, 3))
        _check_choice("alignment_energy", self.alignment_energy, (False, True))
        # NumPy scalars become plain numbers, so that a model always goes into JSON.
        object.__setattr__(self, "dim", int(self.dim))
        object.__setattr__(self, "alignment_energy", bool(self.alignment_energy))
        object.__setattr__(self, "birds", _checked_birds(self.birds, self.space))
        self._set_neighbours(self.nc)
        coupling: float | None = self.coupling
        if J is not None and coupling is not None:
            raise InputError("give either J or the coupling, which is J/n_c, but not both")
        if coupling is None:
            coupling = STARLING_COUPLING if J is None else coupling_for(J, self.nc)
        object.__setattr__(self, "coupling", checked_positive("the coupling", coupling))
        self._check_potential()
        self._check_flight()
        if self.has_unit_headings and self.J < SMALLEST_VALUE:  # rounding would swamp them
            raise InputError(f"unit headings need J of {SMALLEST_VALUE:g} or more, not {self.J:g}")

    def __repr__(self) -> str:
        always = {"interaction": self.interaction, "birds": self.birds, "nc": self.nc, "J": self.J}
        others = {
            name: value
            for name, value in vars(self).items()
            if value != getattr(type(self), name) and name not in ("coupling", *self._implied)
        }
        shown = {name: _shown(value) for name, value in (always | others).items()}
        if self.has_custom_rule:
            del shown["nc"]
        return f"Model({', '.join(f'{name}={text}' for name, text in shown.items())})"

    def _check_rule(self) -> None:
        if self.has_custom_rule:
            from engine.model.rules import FunctionRule, Rule

            if callable(self.interaction):
                object.__setattr__(self, "interaction", FunctionRule(self.interaction))
            if isinstance(self.interaction, Rule):
                if self.on_graphs:
                    raise InputError(f"the rule '{self.interaction}' needs positions, not graphs")
                return
        _check_choice("interaction", self.interaction, get_args(Interaction))

    def _set_neighbours(self, nc: float | None) -> None:
        object.__setattr__(self, "nc", Model.nc if nc is None else checked_positive("n_c", nc))
        try:
            self._check_neighbours()
        except InputError:
            if nc is not None or not isinstance(self.interaction, str):
                raise
            self._set_neighbours(default_nc(self.space, self.interaction, self.birds))

    def _check_neighbours(self) -> None:
        if self.has_custom_rule and self.birds > MAX_BIRDS_OF_OWN_RULE:
            raise InputError(
                f"a rule of your own takes at most {MAX_BIRDS_OF_OWN_RULE} birds, not "
                f"{self.birds:,}, since every move needs a determinant"
            )
        if self.topological and not self.nc.is_integer():
            raise InputError(f"a topological n_c counts birds, so it must be whole, not {self.nc}")
        if self.topological and self.nc >= self.birds:
            raise InputError(
                f"a topological n_c must be below N = {self.birds}, not {self.nc:g}: "
                f"each bird has only {self.birds - 1} others to follow"
            )
        if self.on_graphs and not self.topological and self.edges > self.pairs:
            raise InputError(
                f"n_c = {self.nc:g} asks for {self.edges:,} edges, but {self.birds:,} birds have "
                f"only {self.pairs:,} pairs: use n_c of at most {self.birds - 1}"
            )
        size, limit = self.birds * self.typical_degree, MAX_BIRDS_TIMES_NC[self.space]
        if size > limit:
            raise InputError(
                f"N times n_c is {size:,.0f}, above the limit of {limit:,} on {self.space}: "
                "lower one of them"
            )

    def _check_potential(self) -> None:
        for name in ("cohesion", "core"):
            value = getattr(self, name)
            if not _is_number(value) or not value >= 0:
                raise InputError(f"the {name} must be 0 or a positive number, not {value}")
            object.__setattr__(self, name, checked_positive(f"the {name}", value) if value else 0.0)
        if self.cohesion_range is not None:
            reach = checked_positive("the range of cohesion", self.cohesion_range)
            object.__setattr__(self, "cohesion_range", reach)
        if self.potential is not None:
            object.__setattr__(self, "potential", checked_table(self.potential))
        if self.on_graphs and (self.has_potential or self.cohesion_range):
            raise InputError(
                "a graph has no distances for a cohesion, a core or a potential: use positions"
            )
        if self.cohesion > STRONGEST_COHESION:
            raise InputError(
                f"the cohesion must be at most {STRONGEST_COHESION:g}, not {self.cohesion:g}"
            )
        if self.core and self.core > (widest := widest_core(self.birds, self.dim, self.periodic)):
            raise InputError(
                f"a core of {self.core:g} mean spacings leaves {self.birds:,} birds no room: "
                f"use at most {widest:g}"
            )

    def _check_flight(self) -> None:
        if not self.flies:
            if self.speed is not None or self.time_step is not None:
                option = "a time step" if self.speed is None else "a speed"
                raise InputError(
                    f"{self.ensemble} flocks do not fly, so {option} needs --ensemble flying"
                )
            return
        is_too_weak = self.J < 0.999 * WEAKEST_FLYING_J
        refusals = {
            "need positions, not graphs": self.on_graphs,
            "need a periodic box, not walls": not self.periodic,
            "have unit headings, not spin waves": not self.has_unit_headings,
            "always have the alignment energy": not self.alignment_energy,
            "feel no cohesion, core or potential": self.has_potential or self.cohesion_range,
            "follow the metric or the topological rule, not one of your own": self.has_custom_rule,
            f"need J of {WEAKEST_FLYING_J:g} or more, not {self.J:g}": is_too_weak,
        }
        for reason, applies in refusals.items():
            if applies:
                raise InputError(f"flying birds {reason}")
        speed = 1.0 if self.speed is None else _checked_within("the speed", self.speed, *SPEEDS)
        object.__setattr__(self, "speed", speed)
        if self.time_step is not None:
            step = _checked_within("the time step", self.time_step, *TIME_STEPS)
            object.__setattr__(self, "time_step", step)

    @property
    def _implied(self) -> Mapping[str, object]:
        return IMPLIED_BY_FLYING if self.flies else {}

    @property
    def kind(self) -> str:
        """The rule and the space, such as "metric graphs"."""
        return f"{self.interaction} {self.space}"

    def uses(self, name: str) -> bool:
        """Whether this parameter means anything to this kind of flock."""
        if name in FLIGHT_OPTIONS or (self.flies and name in POTENTIAL_OPTIONS):
            return self.flies and name in FLIGHT_OPTIONS
        if name == "rc":
            return self.kind == "metric positions" and not self.has_custom_rule
        if name == "alignment_energy":  # it is a constant if every bird follows somebody
            return not (self.on_graphs or self.topological)
        return not (self.on_graphs and name in ("dim", "boundary", *POTENTIAL_OPTIONS))

    @property
    def flies(self) -> bool:
        return self.ensemble == "flying"

    @property
    def flight_speed(self) -> float:
        """In mean spacings for each alignment time, and 0 unless the birds fly."""
        return self.speed or 0.0

    @property
    def mixing_time(self) -> float:
        """About how many alignment times flying birds take to change places, and else 0."""
        speed = self.flight_speed
        return 1 + 1 / speed + max(self.J, 1) / speed**2 if self.flies else 0.0

    def steps_in(self, time: float) -> int:
        """How many equal steps flying birds take in so many alignment times."""
        fewest = max(10, 10 / self.J, 6 + 2 * self.flight_speed)
        return max(math.ceil(time * max(fewest, 1 / (self.time_step or 1)) - 1e-6), 1)

    @property
    def topological(self) -> bool:
        return self.interaction == "topological"

    @property
    def has_custom_rule(self) -> bool:
        return not isinstance(self.interaction, str)

    @property
    def on_graphs(self) -> bool:
        return self.space == "graphs"

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    @property
    def box(self) -> float | None:
        """The side of the box if it is periodic, as rules and distances take it."""
        return 1.0 if self.periodic else None

    @property
    def rule(self) -> "Rule":
        """The neighbour rule, for birds with positions."""
        from engine.model.rules import Metric, Topological

        if not isinstance(self.interaction, str):
            return self.interaction
        return Topological(int(self.nc)) if self.topological else Metric(self.rc)

    @property
    def has_unit_headings(self) -> bool:
        return self.headings == "unit"

    @property
    def has_potential(self) -> bool:
        return bool(self.cohesion or self.core or self.potential)

    @property
    def spacing(self) -> float:
        """The mean spacing of the birds, in sides of the box."""
        return math.pow(self.birds, -1 / self.dim)

    @property
    def rc_in_spacings(self) -> float:
        return self.rc / self.spacing

    @property
    def cohesion_reach(self) -> float:
        """The range of cohesion, in sides of the box."""
        return self.rc if self.cohesion_range is None else self.cohesion_range * self.spacing

    @property
    def J(self) -> float:
        return self.coupling * self.nc

    @property
    def rc(self) -> float:
        """The metric range that holds n_c birds on average, in a box of unit volume."""
        unit_ball = math.pi if self.dim == 2 else 4 * math.pi / 3
        return math.pow(self.nc / (self.birds * unit_ball), 1 / self.dim)

    @property
    def edges(self) -> int:
        """M, the number of edges of a metric graph."""
        return math.floor(self.birds * self.nc / 2 + 0.5)

    @property
    def links(self) -> int:
        """How many links a graph has: M, or N n_c directed ones."""
        return self.birds * int(self.nc) if self.topological else self.edges

    @property
    def pairs(self) -> int:
        return self.birds * (self.birds - 1) // 2

    @property
    def typical_degree(self) -> float:
        """n_c, but no more than there are birds to follow."""
        return min(self.nc, self.birds - 1)

    @property
    def lone_bird_cost(self) -> float:
        """What a bird that follows nobody takes from ln Z, if the alignment energy is kept."""
        return self.J if self.alignment_energy and self.uses("alignment_energy") else 0.0

    @property
    def parting_gain(self) -> float:
        """About what the weight gains when a piece breaks away, and may turn as it likes."""
        return 4 * self.J / (-math.expm1(-4 * self.J) if self.has_unit_headings else 1)

    def warnings(self) -> list[str]:
        """Reasons to doubt that this model describes real birds, one line each."""
        is_approximate = self.ensemble == "motional" and not self.has_unit_headings
        if is_approximate and self.J < WEAKEST_SPIN_WAVE_J:
            advice = "" if self.has_custom_rule else ": use --headings unit"
            return [
                f"J = {self.J:g} is too weak for the spin-wave approximation, which can err by 2% "
                f"or more below J = {WEAKEST_SPIN_WAVE_J:g}{advice}"
            ]
        return []

    def replace(self, **changes: Any) -> "Model":
        """A copy with some parameters changed. It keeps J/n_c, unless that or `J` is given.

        A flock that begins to fly takes what that implies, and one that stops loses only its speed.
        """
        unset: dict[str, Any] = {} if changes.get("J") is None else {"coupling": None}
        if "ensemble" in changes:
            flies = changes["ensemble"] == "flying"
            unset |= dict.fromkeys(IMPLIED_BY_FLYING if flies else FLIGHT_OPTIONS)
        return replace(self, **unset | changes)

    def to_dict(self) -> dict[str, Any]:
        """The parameters and J, ready for JSON."""
        rows = self.potential and [list(row) for row in self.potential]
        return vars(self) | {"interaction": str(self.interaction), "potential": rows, "J": self.J}

    def stored_dict(self) -> dict[str, Any]:
        """`to_dict` for files and seeds, which must not change when a release adds an option."""
        unused = {each.name for each in fields(self) if getattr(self, each.name) == each.default}
        unused -= set(_ALWAYS_STORED)
        return {name: value for name, value in self.to_dict().items() if name not in unused}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Model":
        """The inverse of `to_dict` and of `stored_dict`."""
        names = [each.name for each in fields(cls)]
        if missing := [name for name in names if name in _ALWAYS_STORED and name not in values]:
            raise InputError(f"the model lacks {', '.join(missing)}")
        if unknown := [name for name in values if name not in (*names, "J")]:
            raise UnknownOption(f"its model has the option {unknown[0][:40]!r}")
        for name in ("nc", "coupling", *IMPLIED_BY_FLYING):  # a null must not pass for the default
            if values.get(name, True) is None:
                raise InputError(f"the model lacks {name}")
        return cls(**{name: values[name] for name in names if name in values})


def default_nc(space: Space, interaction: Interaction, birds: int) -> float:
    """An n_c worth looking at for each case, valid for this many birds."""
    if interaction == "topological":
        return float(max(1, min(7, birds - 1)))
    if space == "positions":
        return 40.0
    return float(max(1, min(round(math.log(max(birds, 1))) + 5, birds - 2)))


def with_other_rule(model: Model) -> Model:
    """The model under the other rule, with the same n_c or else the nearest that is allowed."""
    if model.topological:
        return model.replace(interaction="metric")
    nc = max(1, min(round(model.nc), model.birds - 1))
    return model.replace(interaction="topological", nc=nc)


def coupling_for(J: float, nc: float) -> float:
    """J/n_c. A refusal speaks of those two, as whoever gave them never gave a coupling."""
    J, nc = checked_positive("J", J), checked_positive("n_c", nc)
    return checked_positive(f"J/n_c, here {J:g}/{nc:g},", J / nc)


def checked_positive(name: str, value: Any) -> float:
    """`value` as a float, if it is a number in the range that parameters may take."""
    if not _is_number(value) or not value > 0:
        raise InputError(f"{name} must be a positive number, not {value}")
    if not SMALLEST_VALUE <= value <= LARGEST_VALUE:
        raise InputError(
            f"{name} must lie between {SMALLEST_VALUE:g} and {LARGEST_VALUE:g}, not {value}"
        )
    return float(value)


def _checked_within(name: str, value: Any, low: float, high: float) -> float:
    if not _is_number(value) or not low <= value <= high:
        raise InputError(f"{name} must be from {low:g} to {high:g}, not {value}")
    return float(value)


def _checked_birds(birds: Any, space: Space) -> int:
    if not _is_number(birds) or birds % 1 != 0:
        raise InputError(f"N counts birds, so it must be a whole number, not {birds}")
    count = int(birds)
    if count < 2:
        raise InputError(f"a flock needs at least 2 birds, not {count}")
    if count > MAX_BIRDS[space]:
        raise InputError(f"N = {count:,} is above the limit of {MAX_BIRDS[space]:,} on {space}")
    return count


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return f"<{len(value)} rows>"
    if isinstance(value, float):
        return f"{value:.12g}"
    return repr(value) if isinstance(value, str) else str(value)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(str, choices))}, not {value!r}")


# What the explorer opens on. It is flat, so that it can be read, and has no corners to hide in.
OPENING_FLOCK = Model(nc=8, dim=2, boundary="periodic")
