"""`hydrodsl format`: which files it takes, and how it writes them."""

import codecs
import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hydrodsl.cli import main
from hydrodsl.language import limits
from tests.support.layouts import ROOT, SHIPPED

UNTIDY, TIDY = "bus  peñón{}#5 €\nparam a=1\n", "bus peñón {}    #5 €\nparam a = 1\n"
posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX links and permissions")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(["format", *map(str, words)]), *capsys.readouterr())


def saved(name, text=UNTIDY):
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_the_shipped_models_are_formatted(run):
    status, out, err = run("--check", ROOT / "models", ROOT / "plugins")
    assert (status, out, err) == (0, "", f"0 files would change, {len(SHIPPED)} already formatted.\n")


def test_check_lists_and_writes_nothing_and_a_tidy_file_is_not_touched(run):
    untidy, tidy = saved("a/b.HYDRO"), saved("c.hydro", TIDY)
    os.utime(tidy, (1, 1))
    before = contents()
    assert run("--check")[:2] == (1, f"Would format {untidy}\n")
    assert contents() == before
    assert run(".", "a", untidy) == (0, f"Formatted {untidy}\n", "1 file changed, 1 already formatted.\n")
    assert contents() == {untidy: TIDY.encode(), tidy: TIDY.encode()}
    assert tidy.stat().st_mtime == 1
    assert run("--check")[0] == 0


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_the_encoding_and_the_line_ends_stay(run, line_end):
    marked = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]
    ways = [*(("\ufeff", each) for each in marked), *(("", each) for each in [*marked[:3], "cp1252"])]

    def files(text):
        text = text.replace("\n", line_end)
        return {Path(f"{len(mark)}{encoding}.hydro"): (mark + text).encode(encoding) for mark, encoding in ways}

    for path, data in files(UNTIDY).items():
        saved(path, data)
    assert run()[0] == 0
    assert contents() == files(TIDY)


def test_comments_in_another_code_page_keep_their_bytes(run):
    path = saved("a.hydro", "bus a{} # Братская ГЭС, ёмкость\n".encode("cp1251"))
    assert run()[0] == 0
    assert path.read_bytes().decode("cp1251") == "bus a {}    # Братская ГЭС, ёмкость\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"bus a {\n  x = 1,5\n}", "bad.hydro:2:8: error: a number cannot hold a comma"),
        (codecs.BOM_UTF8 + b"bus  a {} # \xff", "bad.hydro is not utf-8 text"),
        (b"bus\xa0\xa0a {} # \xc3\xa9", "would not be read as cp1252"),
        (b"param a = [" + b"1," * 40 + b"1]", "once formatted, bad.hydro would be over the limit"),
        (b" " * 101, "error: bad.hydro is over the limit"),
    ],
)
def test_a_bad_file_is_left_alone_and_the_others_are_done(run, monkeypatch, data, message):
    monkeypatch.setattr(limits, "SOURCE_BYTES", 100)
    bad, good = saved("bad.hydro", data), saved("good.hydro")
    status, _, err = run()
    assert status == 2
    assert message in err
    assert contents() == {bad: data, good: TIDY.encode()}


def test_a_path_with_nothing_to_format_is_an_error(run):
    status, _, err = run("--check", ".", "missing.hydro")
    assert status == 2
    assert "there is no .hydro file" in err
    assert "there is no file or folder missing.hydro" in err


def test_stored_runs_and_what_is_not_the_users_are_passed_over(run):
    shutil.copytree(ROOT / "tests" / "api" / "stored" / "version_1" / "textbook", "results/run")
    [stored] = Path("results").rglob("*.hydro")
    for name in (stored, ".git/a.hydro", "._a.hydro", "env/lib/a.hydro", "env/pyvenv.cfg", "notes.txt"):
        saved(name)
    own = saved("model/a/a.hydro")
    expected = contents() | {own: TIDY.encode()}
    assert run()[0] == 0
    status, _, err = run(stored)
    assert status == 2
    assert "a run's own copy" in err
    assert contents() == expected


@posix
def test_links_and_permissions_stay(run):
    target, locked = saved("shared/plants.txt"), saved("study/locked.hydro")
    target.chmod(0o660)
    locked.chmod(0o444)
    if os.geteuid() == 0:
        os.chown(target, 1234, 4321)
    before = target.stat()
    (link := Path("study/link.hydro")).symlink_to(Path("..", target))
    Path("study/circle").symlink_to(".")
    status, _, err = run("study")
    assert status == 2
    assert "locked.hydro is read-only" in err
    assert link.is_symlink()
    assert (target.read_bytes(), locked.read_bytes()) == (TIDY.encode(), UNTIDY.encode())
    after = target.stat()
    assert (after.st_mode, after.st_uid, after.st_gid) == (before.st_mode, before.st_uid, before.st_gid)


def test_a_full_disk_leaves_the_file_whole(run, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = saved("a.hydro")
    monkeypatch.setattr(os, "fsync", full)
    status, out, err = run()
    assert (status, out) == (2, "")
    assert "cannot format a.hydro: No space left on device" in err
    assert contents() == {path: UNTIDY.encode()}


def test_it_imports_nothing_of_the_solver(run):
    script = "import sys; from hydrodsl.cli import main; main(['format']); print(*sys.modules)"
    path = saved("a.hydro")
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert path.read_bytes() == TIDY.encode()
    assert {"numpy", "pandas", "numba", "xarray", "hydrodsl.model"}.isdisjoint(modules)
