from contextlib import ExitStack

import pytest

from tests.terminal.pty_terminal import FLOCKTUI, SMALL_GRAPHS, Terminal


@pytest.fixture
def launch(tmp_path):
    """Starts flocktui on a small flock, or with `command` anything else, on a terminal."""
    with ExitStack() as terminals:

        def start(*options, command=(*FLOCKTUI, *SMALL_GRAPHS), **settings):
            return terminals.enter_context(Terminal([*command, *options], cwd=tmp_path, **settings))

        yield start
