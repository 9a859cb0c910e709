"""How many cores a run may take, on made-up copies of what Linux shows a process."""

import pytest

from engine.sampling import resources
from engine.sampling.resources import cgroup_quotas

V2 = "31 25 0:27 {root} {top} rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate"
V1 = "40 31 0:35 {root} {top} rw,nosuid shared:17 - cgroup cgroup rw,cpu,cpuacct"
MEMORY = "41 31 0:36 / {top} rw - cgroup cgroup rw,memory"


def v1_quota(folder, microseconds):
    return {f"{folder}/cpu.cfs_quota_us": microseconds, f"{folder}/cpu.cfs_period_us": 100_000}


CASES = {
    "nested": (
        "0::/slurm/job_7/step_0",
        V2,
        "/",
        {"slurm/job_7/step_0/cpu.max": "max 100000", "slurm/job_7/cpu.max": "250000 100000"}
        | {"slurm/cpu.max": "800000 100000", "slurm/job_8/cpu.max": "100000 100000"},
        [3, 8],
    ),
    "a container's own top": ("0::/", V2, "/", {"cpu.max": "50000 100000"}, [1]),
    "version 1": (
        "5:memory:/other\n3:cpu,cpuacct:/batch/job\n0::/",
        f"{MEMORY}\n{V1}",
        "/",
        v1_quota("batch/job", 400_000) | v1_quota("batch", -1) | v1_quota("other", 100_000),
        [4],
    ),
    "version 1 in a container": (
        "3:cpu,cpuacct:/docker/abc",
        V1,
        "/docker/abc",
        v1_quota(".", 200_000),
        [2],
    ),
    "nonsense": ("0::/a", V2, "/", {"a/cpu.max": "", "cpu.max": "5 0"}, []),
}


@pytest.mark.parametrize("name", CASES)
def test_every_quota_above_the_process_counts(tmp_path, name):
    groups, mounts, root, files, quotas = CASES[name]
    top = tmp_path / "control groups"
    for path, content in files.items():
        (top / path).parent.mkdir(parents=True, exist_ok=True)
        (top / path).write_text(f"{content}\n")
    (tmp_path / "cgroup").write_text(f"{groups}\n")
    (tmp_path / "mountinfo").write_text(
        mounts.format(root=root, top=str(top).replace(" ", r"\040"))
    )
    assert cgroup_quotas(tmp_path) == quotas


def test_with_no_control_groups_there_is_no_quota(tmp_path):
    assert cgroup_quotas(tmp_path) == []


def test_a_quota_or_a_scheduler_limits_the_cores(monkeypatch):
    monkeypatch.setattr(resources.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(resources, "cgroup_quotas", lambda: [3, 8])
    assert resources.allowed_cores() == 3
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    assert resources.allowed_cores() == 2
