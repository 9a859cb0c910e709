"""The options of every command that opens the explorer."""

import argparse

from flocktui.cli.shared.options import number
from flocktui.terminal.settings import FPS_RANGE, THEMES


def add_display_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "display (this time only; the explorer's command palette saves them)"
    ).add_argument
    add(
        "--ascii",
        action=argparse.BooleanOptionalAction,
        help="draw with ASCII only (default: when the locale is not UTF-8)",
    )
    add(
        "--mouse",
        action=argparse.BooleanOptionalAction,
        help="--no-mouse leaves the mouse to the terminal, for selecting text",
    )
    add("--fps", type=_frame_rate, help="redraws per second; try 1 over slow SSH (default: 6)")
    add("--theme", choices=THEMES, help="colours (default: terminal, the terminal's own)")


def _frame_rate(text: str) -> float:
    low, high = FPS_RANGE
    if not low <= (rate := number(text)) <= high:
        raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}, not {text}")
    return rate
