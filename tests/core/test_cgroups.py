import pytest

from pvar.core import memory
from pvar.core.cgroups import room_in_groups

V1, V2, UNLIMITED = "sys/fs/cgroup/memory", "sys/fs/cgroup", 2**63 - 4096
CASES = {
    "no groups": ({}, None),
    "version 2 without a limit": ({f"{V2}/memory.max": "max"}, None),
    "version 2 in a container": ({"proc/self/cgroup": "0::/", f"{V2}/memory.max": 1000}, 990),
    "version 2 on a parent that others use too": (
        {
            "proc/self/cgroup": "0::/job/step",
            f"{V2}/job/step/memory.max": 900,
            f"{V2}/job/memory.max": 1000,
            f"{V2}/job/memory.current": 700,
            f"{V2}/job/memory.stat": "anon 400\nactive_file 100\ninactive_file 200",
        },
        600,
    ),
    "version 1 in a container": (
        {"proc/self/cgroup": "4:memory:/docker/a1", f"{V1}/memory.limit_in_bytes": 1000},
        990,
    ),
    "version 1 on a parent": (
        {
            "proc/self/cgroup": "5:cpu:/other\n4:blkio,memory:/job/step\n0::/",
            f"{V1}/other/memory.limit_in_bytes": 50,
            f"{V1}/job/step/memory.limit_in_bytes": UNLIMITED,
            f"{V1}/job/memory.limit_in_bytes": 1000,
            f"{V1}/job/memory.usage_in_bytes": 500,
            f"{V1}/job/memory.stat": "inactive_file 1\ntotal_inactive_file 200",
        },
        700,
    ),
    "version 1 on a parent that is out of sight": (
        {
            f"{V1}/memory.limit_in_bytes": UNLIMITED,
            f"{V1}/memory.stat": "hierarchical_memory_limit 1000",
        },
        990,
    ),
    "full": ({f"{V2}/memory.max": 1000, f"{V2}/memory.current": 1001}, 0),
}


@pytest.mark.parametrize("case", CASES)
def test_the_tightest_group_counts(tmp_path, case):
    files, room = CASES[case]
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert min(room_in_groups(10, tmp_path), default=None) == room


def test_the_memory_check_heeds_it(monkeypatch):
    monkeypatch.setattr(memory, "room_in_groups", lambda own: [5000, 1000])
    assert memory.free_bytes() == 1000
