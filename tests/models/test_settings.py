import math

import pytest

from models import settings
from models.cgroups import cpu_quota
from models.settings import Settings
from models.store.migrate import migrate


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/\n", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/\n", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/a/b\n", {"a/cpu.max": "50000 100000\n", "a/b/cpu.max": "400000 100000\n"}, 0.5),
        ("3:cpuset:/\n2:cpu,cpuacct:/docker/ab12\n", version_1("cpu,cpuacct", 300000), 3),
        ("1:cpu:/\n0::/\n", version_1("cpu", -1), math.inf),
    ],
)
def test_the_quota_is_the_lowest_above_the_process_in_either_version_of_cgroups(
    tmp_path, groups, files, cores
):
    for name, text in (
        {f"sys/fs/cgroup/{k}": v for k, v in files.items()} | {"proc/self/cgroup": groups}
    ).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cpu_quota(tmp_path) == cores


def test_half_a_core_gets_one_worker_by_default_and_for_auto(monkeypatch):
    monkeypatch.setattr(settings, "cpu_quota", lambda: 0.5)
    assert Settings().workers == Settings(workers="auto").workers == 1


@pytest.mark.parametrize("name", ["100%", "a%20b", "what?mode=ro", "a#b@c:d é"])
def test_the_database_is_in_the_data_folder_whatever_its_name_and_is_private(tmp_path, name):
    migrate(Settings(data_dir=tmp_path / name).database)
    (folder,) = tmp_path.iterdir()
    assert folder.name == name
    assert [path.stat().st_mode & 0o777 for path in (folder, folder / "copulamix.db")] == [0o700, 0o600]
