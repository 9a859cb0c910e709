"""Through a real sshd on loopback, with a throwaway key and configuration, and in tmux."""

import os
import shlex
import shutil
import socket
import subprocess

import pytest

from engine.storage import library
from tests.engine.storage.helpers import eventually
from tests.flocktui.terminal.pty_terminal import FLOCKTUI, SAMPLED, SMALL_GRAPHS

pytestmark = pytest.mark.slow

SSHD = shutil.which("sshd", path=f"{os.environ['PATH']}:/usr/sbin")
_PASSED_ON = ("XDG_STATE_HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "HOME")


def explorer_command():
    kept = [f"{name}={os.environ[name]}" for name in _PASSED_ON if name in os.environ]
    return shlex.join(["env", "LANG=C.UTF-8", *kept, *FLOCKTUI, *SMALL_GRAPHS])


@pytest.fixture
def ssh(tmp_path):
    """The ssh command that logs in to an sshd of this test's own."""
    if SSHD is None or shutil.which("ssh") is None:
        pytest.skip("needs openssh-server and openssh-client")
    if os.geteuid() == 0:
        os.makedirs("/run/sshd", exist_ok=True)  # root's sshd needs it, and a container has none
    for name in ("host", "user"):
        subprocess.run(
            ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / name], check=True
        )
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (tmp_path / "known").write_text(f"[127.0.0.1]:{port} {(tmp_path / 'host.pub').read_text()}")
    (tmp_path / "sshd_config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {tmp_path}/host\nPidFile none\n"
        f"AuthorizedKeysFile {tmp_path}/user.pub\nStrictModes no\nAuthenticationMethods publickey\n"
    )
    log = tmp_path / "sshd.log"
    with subprocess.Popen([SSHD, "-D", "-f", tmp_path / "sshd_config", "-E", log]) as server:
        try:
            eventually(lambda: server.poll() or (log.exists() and "listening" in log.read_text()))
            assert server.poll() is None, log.read_text()
            options = [
                f"UserKnownHostsFile={tmp_path}/known",
                "IdentitiesOnly=yes",
                "IdentityAgent=none",
                "BatchMode=yes",
            ]
            login = ["-F", "none", "-i", tmp_path / "user", "-p", str(port), "127.0.0.1"]
            yield ["ssh", "-t", *(f"-o{option}" for option in options), *login]
        finally:
            server.terminate()


def test_a_dropped_connection_loses_nothing(launch, ssh):
    terminal = launch(command=(*ssh, explorer_command()))
    terminal.wait_for(SAMPLED)
    terminal.send("+")
    terminal.wait_for(f"(?s)n_c +5 .*{SAMPLED}")
    terminal.process.kill()
    session = eventually(library.interrupted_session)  # only once the explorer has let go of it
    assert session.model.nc == 5

    again = launch(command=(*ssh, explorer_command()))
    again.wait_for("Resume the interrupted session")
    again.send("r")
    again.wait_for(f"(?s)n_c +5 .*{SAMPLED}")
    again.send("q")
    assert again.wait_for_exit() == 0 and again.is_restored
    assert bytes(session.path) in again.output


@pytest.mark.skipif(shutil.which("tmux") is None, reason="needs tmux")
def test_it_outlives_a_tmux_client_and_fits_the_next(launch, tmp_path_factory):
    tmux = ["tmux", "-u", "-f", os.devnull, "-S", tmp_path_factory.mktemp("t") / "s"]
    try:
        first = launch(command=(*tmux, "new-session", explorer_command()))
        first.wait_for(SAMPLED)
        first.hang_up()
        second = launch(command=(*tmux, "attach"), size=(130, 40))
        second.wait_for("flocktui +1 Live")
        second.send("+")
        second.wait_for("n_c +5 ")
        second.send("q")
        assert second.wait_for_exit() == 0
        assert library.recent_sessions()[0].model.nc == 5 and not library.interrupted_session()
    finally:
        subprocess.run([*tmux, "kill-server"], capture_output=True)
