"""Keys that come in pairs."""

from textual.binding import Binding


def key_pair(
    keys: tuple[str, str], action: str, word: str, shown_as: str, help: str, *arguments: str
) -> list[Binding]:
    """One key for each way, listed once. The action takes any `arguments`, and then 1 or -1."""
    call = f"{action}({''.join(f'{each!r}, ' for each in arguments)}"
    return [
        Binding(keys[0], f"{call}1)", word, key_display=shown_as, tooltip=help),
        Binding(keys[1], f"{call}-1)", show=False),
    ]


def nc_keys(action: str, *arguments: str) -> list[Binding]:
    keys = "plus,equals_sign", "minus"
    return key_pair(keys, action, "n_c", "+ -", "more or fewer neighbours", *arguments)
