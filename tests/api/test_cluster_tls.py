"""The command line against a real scheduler and worker that speak TLS, on loopback, with certificates made here."""

import gc
import json
import shutil
import subprocess

import dask
import pytest

from hydrodsl.cli import main
from tests.support.runs import TEXTBOOK

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make certificates")

NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
TLS = "distributed.comm.tls"
NO_TLS = {f"{TLS}.ca-file": None, "distributed.comm.require-encryption": None}


def make_certificates(folder, name):
    for command in (
        f"req -x509 {NEW_KEY} -subj /CN={name}-ca -keyout {name}-ca.key -out {name}-ca.pem",
        f"req {NEW_KEY} -subj /CN={name} -keyout {name}.key -out {name}.csr",
        f"x509 -req -in {name}.csr -CA {name}-ca.pem -CAkey {name}-ca.key -set_serial 1 -out {name}.pem",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """The folder of the certificates and the scheduler's address, with Dask configured as the docs say."""
    folder = tmp_path_factory.mktemp("tls")
    make_certificates(folder, "ours")
    make_certificates(folder, "theirs")
    settings = {"distributed.comm.require-encryption": True, f"{TLS}.ca-file": str(folder / "ours-ca.pem")}
    for role in ("scheduler", "worker", "client"):
        settings |= {f"{TLS}.{role}.cert": str(folder / "ours.pem"), f"{TLS}.{role}.key": str(folder / "ours.key")}
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    size = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "memory_limit": 0}
    with dask.config.set(settings), distributed.LocalCluster(protocol="tls://", **size, **loopback) as cluster:
        yield folder, cluster.scheduler_address


def solve(address):
    options = ["--engine", "highs", "--simulations", "0", "--json"]
    return main(["solve", str(TEXTBOOK / "three_stages.hydro"), "--scheduler", address, *options])


def test_the_known_optimum_holds_over_tls(secured, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert secured[1].startswith("tls://")
    assert solve(secured[1]) == 0
    assert json.loads(capsys.readouterr().out)["lower_bound"] == pytest.approx(8333.333333)


@pytest.mark.parametrize(
    ("scheme", "settings", "message"),
    [
        ("tls", NO_TLS, "needs a TLS certificate"),
        ("tls", {f"{TLS}.client.cert": "absent.pem"}, "there is no file absent.pem"),
        ("tls", {f"{TLS}.client.key": "theirs.key"}, "ours.pem, theirs.key"),
        ("tls", {f"{TLS}.ca-file": "theirs-ca.pem"}, "is not trusted"),
        ("tls", {f"{TLS}.client.cert": "theirs.pem", f"{TLS}.client.key": "theirs.key"}, "refused the TLS connection"),
        ("tcp", {}, "requires encryption"),
        ("tcp", NO_TLS, "if the scheduler uses TLS"),
    ],
)
def test_a_wrong_setting_is_named_and_leaves_no_client(secured, monkeypatch, capsys, scheme, settings, message):
    folder, address = secured
    monkeypatch.chdir(folder)
    with dask.config.set(settings):
        assert solve(address.replace("tls", scheme)) == 2
    assert message in capsys.readouterr().err
    clients = [each for each in gc.get_objects() if type(each) is distributed.Client]
    assert "connecting" not in [getattr(client, "status", None) for client in clients]
