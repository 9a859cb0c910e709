"""What the name of a column says that it holds."""

import re
import unicodedata

POSITIONS, VELOCITIES = ("x", "y", "z"), ("vx", "vy", "vz")
AXES = POSITIONS + VELOCITIES
ROLES = ("id", "t", *AXES)

_UNIT = r"(?:[mckμu]?m|ms|s|secs?|px|pixels?|bl|met(?:er|re)s?|ft|mps)"
_BRACKETED = re.compile(r"[(\[{]([^)\]}]*)[)\]}]\W*$")
_SUFFIXED = re.compile(rf"(?<=\w)[\W_]+(?:in[\W_]+)?({_UNIT}(?:[\W_]+(?:per[\W_]+)?s)?)\W*$")
_PLACE = "(?:pos|position|coord|coordinate|centroid|center|centre|loc|location)"
_SPEED = "(?:v|vel|velo|velocity|velocities)"
_TREATED = "(?:splined?|smooth|smoothed|filt|filtered|raw|fixed|corrected)?"
_ANIMAL = (
    "(?:bird|fish|animal|individual|ind|agent|particle|object|obj|track|tracklet|trajectory"
    "|traj|atom|boid|tag|subject)"
)
_COUNT = "(?:id|no|nr|num|number|idx|index)?"
_PATTERNS = {
    "id": re.compile(f"(?:id|identity|name|{_ANIMAL}(?:{_COUNT}|name)){_TREATED}"),
    "t": re.compile(
        f"t|time|times|timestamp|datetime|seconds?|secs?|(?:frames?|(?:time)?step){_COUNT}"
    ),
    **{x: re.compile(f"(?:{_PLACE}|[pr])?{x}{_PLACE}?{_TREATED}") for x in POSITIONS},
    **{f"v{x}": re.compile(f"(?:{_SPEED}{x}|{x}{_SPEED}){_TREATED}") for x in POSITIONS},
}
_MAYBE_Z = {"alt", "altitude", "elevation", "depth", "height", "up"}


def _split_unit(name: str) -> tuple[str, str]:
    plain = unicodedata.normalize("NFKC", name[:200]).casefold().strip()
    found = _BRACKETED.search(plain) or _SUFFIXED.search(plain)
    if found is None or found[1].strip().isdigit():
        return plain, ""
    return plain[: found.start()], found[1].strip()


def unit_of(name: str) -> str:
    """The unit in 'x (m)', 'x [m]' or 'x_m', if it is one of length, time or speed."""
    unit = _split_unit(name)[1]
    return unit if re.fullmatch(rf"{_UNIT}(?:\W+\w+)?", unit) else ""


def bare(name: str) -> str:
    """A name without its case, unit, spaces or punctuation."""
    return re.sub(r"[\W_]", "", _split_unit(name)[0])


def role_of(name: str) -> str | None:
    word = bare(name)
    return next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(word)), None)


def may_be_z(name: str) -> bool:
    return bare(name) in _MAYBE_Z or (wide_role_of(name) or ("",))[0] == "z"


def wide_role_of(name: str) -> tuple[str, str] | None:
    """The role and the bird of a name such as x1, vx_3 or fish2.y."""
    plain = _split_unit(name)[0]
    words = list(re.finditer(r"\d+|[^\W\d_]+", plain))
    for size in (2, 1):  # 'vel x 1' is the velocity of bird 1, not the x of bird 'vel 1'
        # The last words first: a bird may be called X, and then 'x_y' is its y.
        for first in reversed(range(len(words) - size + 1)):
            start, end = words[first].start(), words[first + size - 1].end()
            bird = "_".join(re.findall(r"[^\W_]+", f"{plain[:start]} {plain[end:]}"))
            if bird and (role := role_of(plain[start:end])) in AXES:
                return role, bird
    return None
