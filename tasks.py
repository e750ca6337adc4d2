"""Run or test hydrodsl from a clone, in a virtual environment that this makes. It needs nothing but Python.

python tasks.py run [OPTION ...]     solve the Uruguayan example, with any options of `hydrodsl solve`
python tasks.py test [OPTION ...]    run the tests, with any options of pytest
python tasks.py lint
python tasks.py docs [serve]         build the manual as a website in site/, or show it in a browser
python tasks.py benchmark [CASE ...]
python tasks.py prepare              install what the last four need, and compile the kernels
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
_COMPILE = "from hydrodsl.sddp.parallel.compiling import compile_all; compile_all()"


def call(*command: object) -> None:
    with subprocess.Popen([str(word) for word in command], cwd=ROOT) as process:
        while process.returncode is None:
            try:
                process.wait()
            except KeyboardInterrupt:  # the command has it too, and may want to save its work first
                continue
    if process.returncode:
        sys.exit(process.returncode)


def install(*, for_development: bool) -> None:
    """Unless that has been done since pyproject.toml last changed."""
    marks = [VENV / "installed", *[VENV / "installed-dev"] * for_development]
    if not PYTHON.exists():
        call(sys.executable, "-m", "venv", VENV)
    if not marks[-1].exists() or marks[-1].stat().st_mtime < (ROOT / "pyproject.toml").stat().st_mtime:
        print("Installing into .venv. This takes a few minutes the first time.", file=sys.stderr)
        call(PYTHON, "-m", "pip", "install", "-q", "-e", ".[dev]" if for_development else ".")
        for mark in marks:
            mark.touch()


def main(arguments: list[str]) -> None:
    task, *options = arguments or [""]
    # Compiling first spares each of the test workers from doing it.
    commands = {
        "run": [["-m", "hydrodsl", "solve", "models/uruguay/m3.hydro", *options]],
        "test": [["-c", _COMPILE], ["-m", "pytest", "-q", "-n", "auto", "--dist", "loadfile", *options]],
        "lint": [["-m", "ruff", "check", "."], ["-m", "ruff", "format", "--check", "."], ["-m", "mypy"]],
        "docs": [["-m", "mkdocs", *(options or ["build"]), "--strict"]],
        "benchmark": [["-m", "tests.benchmarks", *options]],
        "prepare": [["-c", _COMPILE]],
    }
    if task not in commands:
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036 - this runs before pip could say so
        sys.exit(f"hydrodsl needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    install(for_development=task != "run")
    for command in commands[task]:
        call(PYTHON, *command)


if __name__ == "__main__":
    main(sys.argv[1:])
