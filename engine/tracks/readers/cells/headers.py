"""Recognises a column's role, unit and bird from its name."""

import re
import unicodedata
from collections.abc import Callable

POSITIONS, VELOCITIES = ("x", "y", "z"), ("vx", "vy", "vz")
AXES = POSITIONS + VELOCITIES
ROLES = ("id", "t", *AXES)
ANGLES = {"x": "lon", "y": "lat"}

_UNIT = r"(?:[mckμu]?m|ms|s|secs?|px|pixels?|bl|met(?:er|re)s?|ft|mps)"
_BRACKETED = re.compile(r"[(\[{]([^)\]}]*)[)\]}]\W*$")
_SUFFIXED = re.compile(rf"(?<=\w)[\W_]+(?:in[\W_]+)?({_UNIT}(?:[\W_]+(?:per[\W_]+)?s)?)\W*$", re.I)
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
_ON_EARTH = "(?:location|loc|gps|decimal|position|pos)?{}(?:deg|degrees?|dd|wgs84)?"
_ANGLES = {
    "x": re.compile(_ON_EARTH.format("(?:lon|long|lng|longitude)")),
    "y": re.compile(_ON_EARTH.format("(?:lat|latitude)")),
}
_MAYBE_Z = {"alt", "altitude", "elevation", "depth", "height", "up"}
_HEIGHT = re.compile("(?:gps)?(?:alt|altitude|ele|elev|elevation|height)(?:above.+|a?msl|raw)?")
# These names identify the bird only if no column has one of the usual names for an id.
_OTHER_ANIMAL = re.compile(
    "(?:bat|mouse|rat|ant|bee|fly|insect|pigeon|starling|sheep|cow|larva|worm|robot|drone|indiv"
    f"|device|logger|collar|ring){_COUNT}|(?:individual|tag)localidentifier"
)
_ID_ENDINGS = ("id", "identifier")
_FRAME_RATE = r"(?:fps|frame[ _]?rate|frames[ _]per[ _]second)"
_CONFIDENCE = re.compile(r"likelihood|confidence|probability|(?<![a-z])(?:conf|prob|score)$")

RoleOf = Callable[[str], str | None]


def _split_unit(name: str) -> tuple[str, str]:
    plain = unicodedata.normalize("NFKC", name[:200]).strip()
    found = _BRACKETED.search(plain) or _SUFFIXED.search(plain)
    if found is None or found[1].strip().isdigit():
        return plain, ""
    return plain[: found.start()], found[1].strip().casefold()


def unit_of(name: str) -> str:
    """The unit in 'x (m)', 'x [m]' or 'x_m', if it is one of length, time or speed."""
    unit = _split_unit(name)[1]
    return unit if re.fullmatch(rf"{_UNIT}(?:\W+\w+)?", unit) else ""


def bare(name: str) -> str:
    """A name without its case, unit, spaces or punctuation."""
    return re.sub(r"[\W_]", "", _split_unit(name)[0].casefold())


def _first_match(patterns: dict[str, re.Pattern[str]], name: str) -> str | None:
    word = bare(name)
    return next((role for role, pattern in patterns.items() if pattern.fullmatch(word)), None)


def role_of(name: str) -> str | None:
    return _first_match(_PATTERNS, name)


def angle_of(name: str) -> str | None:
    """The role x for a longitude, or y for a latitude. 'lat (m)' is a lateral distance."""
    return None if unit_of(name) else _first_match(_ANGLES, name)


def axis_of(name: str) -> str | None:
    """The role of a name, in lengths or in degrees."""
    return role_of(name) or angle_of(name)


def may_be_z(name: str) -> bool:
    return bare(name) in _MAYBE_Z or (wide_role_of(name) or ("",))[0] == "z"


def is_height(name: str) -> bool:
    return bool(_HEIGHT.fullmatch(bare(name)))


def is_other_animal(name: str) -> bool:
    return bool(_OTHER_ANIMAL.fullmatch(bare(name)))


def may_name_birds(name: str) -> bool:
    role = any_role_of(name)
    return role == "id" or is_other_animal(name) or (not role and bare(name).endswith(_ID_ENDINGS))


def is_confidence(name: str) -> bool:
    return bool(_CONFIDENCE.search(name.casefold()))


def is_frame_rate(name: str) -> bool:
    return bool(re.fullmatch(f"@?{_FRAME_RATE}", name, re.I))


def frame_rate_in(text: str) -> float | None:
    """The rate in a comment such as '# framerate: 25 fps' or '# filmed at 25 fps'."""
    number = r"(?<![\w.,/])(\d+(?:[.,]\d+)?)(?![\d./])"
    pattern = rf"^\W*[#%].*?(?:\b{_FRAME_RATE} ?[:=] *{number}|{number} ?fps\b)"
    found = re.search(pattern, text, re.I | re.M)
    return float((found[1] or found[2]).replace(",", ".")) if found else None


def counts_frames(name: str) -> bool:
    return bare(name).startswith(("frame", "step", "image"))


def wide_role_of(name: str, role_of: RoleOf = role_of) -> tuple[str, str] | None:
    """The role and the bird, as it is spelt, of a name such as x1, vx_3 or Fish-2.y."""
    plain = _split_unit(name)[0]
    words = list(re.finditer(r"\d+|[^\W\d_]+", plain))
    for size in (2, 1):  # 'vel x 1' is the velocity of bird 1, not the x of bird 'vel 1'
        # The last words first: a bird may be called X, and then 'x_y' is its y.
        for first in reversed(range(len(words) - size + 1)):
            start, end = words[first].start(), words[first + size - 1].end()
            if len(words) > size and (role := role_of(plain[start:end])) in AXES:
                sides = (_unwrapped(side) for side in (plain[:start], plain[end:]))
                return role, "_".join(side for side in sides if side)
    return None


def any_role_of(name: str, role_of: RoleOf = role_of) -> str | None:
    """The role of a name, whether or not it names a bird as well."""
    return role_of(name) or (wide_role_of(name, role_of) or (None,))[0]


def _unwrapped(side: str) -> str:
    """A bird's name without the punctuation around it, but with its brackets balanced."""
    core = re.sub(r"^[\W_]+|[\W_]+$", "", side)
    return core + ")" * (core.count("(") > core.count(")"))


def bird_key(bird: str) -> str:
    """A bird's name without case or punctuation, which may differ between its columns."""
    return "_".join(re.findall(r"[^\W_]+", bird.casefold()))
