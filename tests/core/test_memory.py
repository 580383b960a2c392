import subprocess
import sys

import pytest

from trendmf._core import memory
from trendmf._core.memory import check_fits, check_horizon


def test_over_half_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "_cgroup_limits", lambda: (10**9,))
    check_fits(6e7, "The job", "Do less.")
    with pytest.raises(MemoryError, match=r"The job needs about 0\.6 GB.* 1\.0 GB.*Do less"):
        check_fits(7e7, "The job", "Do less.")
    assert check_horizon(10**6, 10) == 10**6
    with pytest.raises(MemoryError, match="horizon of 1,000,000"):
        check_horizon(10**6, 10, copies=7)
    with pytest.raises(ValueError, match="horizon must be an integer"):
        check_horizon(2.5, 10)


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"memory.max": "100\n"}, (100,)),
        ("0::/", {"memory.max": "max\n"}, ()),
        ("0::/jobs/a", {"jobs/a/memory.max": "max", "jobs/memory.max": "200"}, (200,)),
        ("5:cpu:/b\n4:memory:/a", {"memory/a/memory.limit_in_bytes": "300"}, (300,)),
        ("4:memory:/docker/a", {"memory/memory.limit_in_bytes": "400"}, (400,)),
        ("", {}, ()),
    ],
    ids=["v2", "v2 without a cap", "v2 parent", "v1", "v1 container", "none"],
)
def test_both_versions_of_cgroups(tmp_path, groups, files, expected):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory._cgroup_limits(tmp_path) == expected


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_a_cap_on_the_address_space_counts_what_is_taken():
    script = """
import os, resource
from trendmf._core.memory import memory_limit
taken = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (taken + 10**8, resource.getrlimit(resource.RLIMIT_AS)[1]))
print(memory_limit())
"""
    left = int(subprocess.check_output([sys.executable, "-c", script]))
    assert left == pytest.approx(1e8, rel=0.1)
