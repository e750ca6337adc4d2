"""The quotas of containers, on mock trees of control groups."""

from types import SimpleNamespace

import pytest

from hydrodsl.sddp.parallel import machine

NO_LIMIT_OF_VERSION_1 = 9223372036854771712


@pytest.mark.parametrize(
    ("membership", "files", "cores", "gigabytes"),
    [
        (None, {}, 16, 64),
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, 16, 64),
        ("0::/", {"cpu.max": "250000 100000", "memory.max": 4 * 10**9}, 3, 4),
        ("0::/", {"cpu.max": "10000 100000", "memory.max": 10**12}, 1, 64),
        ("0::/job/step", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "max 100000"}, 4, 64),
        ("0::/job/step", {"job/memory.max": 8 * 10**9, "job/step/memory.max": 9 * 10**9}, 16, 8),
        (
            "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc",  # a container sees its own group at the root
            {
                "cpu/cpu.cfs_quota_us": 200000,
                "cpu/cpu.cfs_period_us": 100000,
                "memory/memory.limit_in_bytes": 2 * 10**9,
            },
            2,
            2,
        ),
        (
            "4:memory:/\n2:cpu:/",
            {
                "cpu/cpu.cfs_quota_us": -1,
                "cpu/cpu.cfs_period_us": 100000,
                "memory/memory.limit_in_bytes": NO_LIMIT_OF_VERSION_1,
            },
            16,
            64,
        ),
    ],
)
def test_the_tightest_quota_holds(tmp_path, monkeypatch, membership, files, cores, gigabytes):
    for name, text in (files | ({"membership": membership} if membership else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr("psutil.Process.cpu_affinity", lambda _: range(16), raising=False)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=64 * 10**9))
    assert (machine.available_cores(), machine.available_memory()) == (cores, gigabytes * 10**9)
