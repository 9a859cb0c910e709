"""The columns for the bird and for the time, where they lack the usual names."""

from engine.tracks.readers.cells.names import bare, counts_frames, is_other_animal
from engine.tracks.readers.cells.table import Table, distinct, group_alike
from engine.tracks.readers.cells.values import has_stamps, labels_of
from engine.tracks.readers.faults import Doubt
from engine.tracks.readers.request import SKIP, Request

_MOST_TRIED = 50
# A few rows may be repeated in a column that does tell the others apart.
_NEARLY_ALL = 0.8


def _spare(table: Table, roles: dict[str, int]) -> list[int]:
    return [c for c in range(len(table.names)) if c not in roles.values()][:_MOST_TRIED]


def find_the_bird(table: Table, roles: dict[str, int]) -> dict[str, int]:
    """An animal's name, or one that ends in id if that column tells a frame's rows apart."""
    if "t" not in roles:
        return {}
    spare = _spare(table, roles)
    animals = [column for column in spare if is_other_animal(table.names[column])]
    others = [c for c in spare if bare(table.names[c]).endswith(("id", "identifier"))]
    if not animals and not others:
        return {}
    times = table.codes(roles["t"])
    shares_times = distinct(times) <= len(table) * _NEARLY_ALL
    found = {}
    for column in animals or others * shares_times:
        birds = labels_of(table.columns[column])[1]
        returns = distinct(birds) < len(table) or distinct(times) == 1
        if birds.min() >= 0 and returns and distinct(times, birds) >= len(table) * _NEARLY_ALL:
            found[column] = birds
    if not found or not all(group_alike(found[min(found)], rival) for rival in found.values()):
        return {}
    return {"id": min(found)}


def check_for_a_time(table: Table, roles: dict[str, int], request: Request) -> None:
    """An unknown name must not pile all frames into one."""
    if "t" in roles or "t" in request.named or not any(table.names):
        return
    if "id" in roles:
        _check_birds_appear_once(table, roles, request)
        return
    for column in _spare(table, roles):
        kinds = distinct(table.codes(column))
        if request.alone:
            suspect = kinds == len(table) > 1 and _looks_like_a_clock(table, column)
        else:
            suspect = "id" not in request.named and 1 < kinds <= len(table) / 2
        if suspect:
            raise may_be("t", "the time", "if there is no such column,", table, column, request)


def may_be(
    role: str, meaning: str, otherwise: str, table: Table, column: int, request: Request
) -> Doubt:
    """The doubt whether a column of an unknown name has a role that no other column has."""
    offers = {
        "if so, give": [request.columns(**{role: table.reference(column)})],
        otherwise: [request.columns(**{role: SKIP})],
    }
    ask = f"say with --columns {role}=NAME, where NAME is _ if there is no such column"
    return Doubt(f"{table.title(column)} may be {meaning}", ask, offers)


def _looks_like_a_clock(table: Table, column: int) -> bool:
    name = table.names[column]
    return has_stamps(table.columns[column]) or counts_frames(name) or "time" in bare(name)


def _check_birds_appear_once(table: Table, roles: dict[str, int], request: Request) -> None:
    birds = labels_of(table.columns[roles["id"]])[1] + 1
    known = birds > 0
    if not known.any() or distinct(birds[known]) == distinct(
        birds[known], table.codes(roles["x"])[known]
    ):
        return
    spare = _spare(table, roles)
    clocks = [
        column
        for column in spare
        if distinct(birds, codes := table.codes(column)) >= len(table) * _NEARLY_ALL
        and (distinct(codes) <= len(table) / 2 or has_stamps(table.columns[column]))
    ]
    raise Doubt(
        f"birds appear more than once, but there is no column for the time among {table.titles()}",
        "name it with --columns t=NAME",
        {"perhaps": [request.columns(t=table.reference(column)) for column in clocks]},
    )
