"""A real scheduler and two real workers, all on the loopback interface."""

import signal
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

import engine
from engine import InputError
from engine.studies import cluster
from engine.studies.crossover import crossover_job
from engine.studies.executors import executor_for
from engine.studies.points import PointTemplate, point_dict
from engine.studies.study import Study, answers, single_point
from engine.studies.sweep import grid
from tests.engine.storage.helpers import eventually
from tests.engine.studies.helpers import GRAPHS, SWEEP, Watching, document, run, solved, timeless

distributed = pytest.importorskip("distributed")

TEMPLATE = PointTemplate(model=GRAPHS, seed=3, sweeps=1500)
# Neither this scheduler nor its workers serve a dashboard, and their status pages stay on loopback.
SERVING = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
WORKER = f"""
import asyncio, sys, distributed
async def work():
    async with distributed.Worker(sys.argv[1], nthreads=1, **{SERVING}) as worker:
        await worker.finished()
asyncio.run(work())
"""
SCHEDULER = f"""
import asyncio, distributed
async def serve():
    async with distributed.Scheduler(port=0, **{SERVING}) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(serve())
"""
IMPATIENT = """
import sys
from engine.studies import cluster
from flocktui.cli.main import main
cluster.SILENT_SECONDS = 4
sys.exit(main())
"""


@pytest.fixture
def scheduler(tmp_path):
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=SERVING,
        local_directory=tmp_path,
    ) as started:
        yield started


@pytest.fixture
def workers(scheduler, tmp_path):
    command = [sys.executable, "-c", WORKER, scheduler.scheduler_address]
    started = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
    try:
        scheduler.wait_for_workers(2, timeout=120)
        yield started
    finally:
        for worker in started:
            worker.kill()
            worker.wait()


def study():
    points = [single_point(task) for task in grid(TEMPLATE, [16, 24], [4, 5, 6, 7], error=0.005)]
    return points, [crossover_job(TEMPLATE, 32, "motional", 0.1)]


@pytest.mark.slow
def test_numbers_are_the_local_ones_though_a_worker_is_killed(scheduler, workers, capsys, tmp_path):
    points, searches = study()

    def kill_midway(progress):
        both_busy = all(each.processing for each in list(scheduler.scheduler.workers.values()))
        if progress.done >= 3 and both_busy and workers[0].poll() is None:
            workers[0].kill()
            workers[0].wait()

    with executor_for(scheduler=scheduler.scheduler_address) as executor:
        Study(executor, monitor=Watching(kill_midway)).run(points + searches)
    assert workers[0].poll() is not None
    here, search_here = map(solved, study())
    assert timeless(map(point_dict, answers(points))) == timeless(map(point_dict, here))
    assert answers(searches) == search_here

    flight = ["--space=positions", "--ensemble=flying,motional", "--speed=2", "--J=5"]
    words = [*SWEEP, *flight, "--seed", 1, "--out"]
    far = document(capsys, *words, tmp_path / "far", "--scheduler", scheduler.scheduler_address)
    assert timeless(far["points"]) == timeless(
        document(capsys, *words, tmp_path / "near")["points"]
    )


def test_waiting_for_workers_and_losing_the_scheduler_are_said(scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "_PING_SECONDS", 0)

    def close_once_told(progress):
        if "waiting for a worker" in progress.delay:
            scheduler.close()

    with (
        executor_for(scheduler=scheduler.scheduler_address) as executor,
        pytest.raises(InputError, match="lost the Dask scheduler"),
    ):
        Study(executor, monitor=Watching(close_once_told)).run(study()[0])


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler_is_one_line(capsys, tmp_path, monkeypatch, listening):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as unserved:
        unserved.bind(("127.0.0.1", 0))
        if listening:
            unserved.listen()
        address = f"tcp://127.0.0.1:{unserved.getsockname()[1]}"
        assert run(*SWEEP, "--scheduler", address, "--out", tmp_path / "new") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"cannot reach a Dask scheduler at {address}" in line
    assert not (tmp_path / "new").exists()


def test_without_dask_it_says_what_to_install(capsys, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert run(*SWEEP, "--scheduler", "", "--out", tmp_path) == 2
    assert "pip install '.[cluster]'" in capsys.readouterr().err


def test_a_worker_of_another_version_is_refused():
    with pytest.raises(InputError, match=r"install 0\.0\.0 on every worker"):
        cluster._measure_remotely(TEMPLATE.task(6, 3, "random", 0.1), "0.0.0")


@pytest.mark.slow
@pytest.mark.parametrize("fault", [signal.SIGSTOP, signal.SIGKILL], ids=["stopped", "killed"])
def test_a_scheduler_that_fails_midway_is_one_line_and_points_are_kept(tmp_path, fault):
    engine.sample(GRAPHS, sweeps=1)  # so that the worker need not compile
    quiet = {"cwd": tmp_path, "stderr": subprocess.DEVNULL, "text": True}
    with ExitStack() as stack:

        def started(program, *words, **options):
            command = [sys.executable, "-c", program, *map(str, words)]
            child = stack.enter_context(subprocess.Popen(command, **quiet | options))
            stack.callback(child.kill)
            return child

        scheduler = started(SCHEDULER, stdout=subprocess.PIPE)
        address = scheduler.stdout.readline().strip()
        started(WORKER, address)
        many = ["--nc", "2:4:0.005", "--error", 0.002, "--ensemble", "motional", "--out", "study"]
        sweep = started(IMPATIENT, *SWEEP, *many, "--scheduler", address, stderr=subprocess.PIPE)
        eventually(lambda: len(list(tmp_path.glob("study/points/*.json"))) > 1)
        scheduler.send_signal(fault)
        *earlier, last = sweep.communicate()[1].splitlines()
    assert sweep.returncode == 2 and all(line.startswith("flocktui: ") for line in earlier)
    assert last.startswith(f"flocktui: lost the Dask scheduler at {address}")
    assert f"kept: {len(list(tmp_path.glob('study/points/*.json')))} so far" in last
