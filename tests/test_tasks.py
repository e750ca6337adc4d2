"""The commands of tasks.py, on a mock of each system's virtual environment."""

import os
import runpy
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(("system", "python"), [("nt", "Scripts/python.exe"), ("posix", "bin/python")])
def test_it_installs_once_and_runs_the_environments_python(tmp_path, monkeypatch, system, python):
    for name in ("tasks.py", "pyproject.toml"):
        shutil.copy2(ROOT / name, tmp_path)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "os", SimpleNamespace(name=system))
        exec(
            compile((tmp_path / "tasks.py").read_text(), "tasks.py", "exec"),
            tasks := {"__name__": "tasks", "__file__": tmp_path / "tasks.py"},
        )
    python, calls = tmp_path / ".venv" / python, []

    def call(program, *words):
        assert program == (sys.executable if "venv" in words else python)
        calls.append(words[1] if words[0] == "-m" else "compile")
        python.parent.mkdir(parents=True, exist_ok=True)
        python.touch()

    tasks["call"] = call
    for task in ("run", "test", "run"):
        tasks["main"]([task])
    os.utime(tmp_path / ".venv" / "installed", (0, 0))
    tasks["main"](["run"])
    assert calls == ["venv", "pip", "hydrodsl", "pip", "compile", "pytest", "hydrodsl", "pip", "hydrodsl"]


def test_a_failure_is_passed_on():
    with pytest.raises(SystemExit, match="3"):
        runpy.run_path(str(ROOT / "tasks.py"))["call"](sys.executable, "-c", "raise SystemExit(3)")


def test_ci_ends_with_the_readmes_command():
    last = (ROOT / ".ci" / "run").read_text().splitlines()[-1]
    assert f"\n{last} " in (ROOT / "README.md").read_text(encoding="utf-8")
