"""Training and simulating on a real scheduler and real worker processes, on loopback."""

import socket
from contextlib import contextmanager

import pytest

import hydrodsl
from hydrodsl.cli import main
from hydrodsl.sddp.engines.choice import make_plan
from hydrodsl.sddp.parallel import cluster as clusters
from tests.support.cluster import LoopbackCluster, eventually
from tests.support.runs import FIRM, TEXTBOOK, VALLEY, saved_summary, written
from tests.support.solving import compiled
from tests.support.tasks import fail_in

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with LoopbackCluster(tmp_path_factory.mktemp("dask"), workers=2) as running:
        yield running


@pytest.mark.parametrize("engine", ["highs", "split"])
@pytest.mark.parametrize(("name", "optimum"), [("three_stages", 8333.333333), ("markov_fuel", 8072.916667)])
def test_known_optima_hold(cluster, engine, name, optimum):
    summary = hydrodsl.solve(
        TEXTBOOK / f"{name}.hydro", gap=1e-7, iterations=200, engine=engine, scheduler=cluster.address, simulations=50
    ).summary
    assert summary["lower_bound"] == pytest.approx(optimum, rel=1e-6)
    assert summary["policy_cost"]["mean"] == pytest.approx(optimum, rel=1e-6)
    assert (summary["workers"], summary["simulated_cost"]["paths"]) == (2, 50)
    assert summary["traffic"]["sent_bytes"] > 0


def test_a_client_simulates_a_saved_policy_as_threads_do(cluster, tmp_path):
    hydrodsl.solve(written(tmp_path, VALLEY), iterations=30, workers=1, simulations=0, out=tmp_path / "run")
    with distributed.Client(cluster.address, set_as_default=False) as client:
        remote = hydrodsl.simulate(tmp_path / "run", simulations=20, scheduler=client).results
        assert client.status == "running"
    local = hydrodsl.simulate(tmp_path / "run", simulations=20, workers=1).results
    assert remote["total_cost"].values == pytest.approx(local["total_cost"].values, rel=1e-6)


def test_a_study_gives_the_cluster_the_cuts_that_it_keeps(cluster, tmp_path):
    path = TEXTBOOK / "three_stages.hydro"
    options = {"iterations": 15, "simulations": 4, "scheduler": cluster.address}
    found = hydrodsl.study(path, {"lake.initial": "100, 200 MWh"}, out=tmp_path, **options)
    summary = hydrodsl.open_run(found.variants[1].folder).summary
    assert (summary["workers"], summary["lower_bound"]) == (2, pytest.approx(8333.333333))
    assert summary["started_from"]["cuts_kept"] > 0


def test_an_infeasible_model_is_explained_from_afar(cluster, tmp_path):
    model = written(tmp_path, FIRM.replace("120 MWh", "20 MWh"))
    with pytest.raises(hydrodsl.SolveError, match="shed_cost"):
        hydrodsl.solve(model, iterations=50, scheduler=cluster.address)


@pytest.fixture
def client(cluster, monkeypatch):
    for name in ("_POLL_SECONDS", "_PAUSE_SECONDS", "_GRACE_SECONDS"):
        monkeypatch.setattr(clusters, name, 0.1)
    with distributed.Client(cluster.address, set_as_default=False) as connected:
        yield connected


def test_a_failing_job_moves_and_is_not_sent_for_ever(cluster, client):
    plan, notes = make_plan(compiled(VALLEY).graph, "highs"), []
    bad, good = (worker.pid for worker in cluster.workers)
    executor = clusters.Cluster(plan, client, notes.append)
    for _ in range(4):
        assert executor.run(fail_in, [[bad]] * 2) == [good] * 2
    assert [note.rpartition("; ")[2] for note in notes] == ["its work is handed out again"] * 2 + ["it is left out"]
    with pytest.raises(hydrodsl.SolveError, match=r"no worker left.* OSError: .*No space left on device"):
        executor.run(fail_in, [[good]])
    with pytest.raises(hydrodsl.SolveError, match=r"a job failed 4 times.*No space left on device"):
        clusters.Cluster(plan, client).run(fail_in, [[bad, good]])


@contextmanager
def pausing(client):
    """Gives a function that pauses workers, as Dask's watch on their memory does."""

    def set_status(name, dask_worker):
        dask_worker.status = type(dask_worker.status)[name]

    try:
        yield lambda workers: client.run(set_status, "paused", workers=workers)
    finally:
        client.run(set_status, "running")
        eventually(lambda: len(client.sync(client.scheduler.ncores_running)) == 2)


def test_a_paused_workers_job_moves_and_with_none_left_the_policy_is_saved(client, tmp_path, monkeypatch):
    monkeypatch.setattr(clusters, "_PATIENCE_SECONDS", 0.1)
    addresses, notes = sorted(client.nthreads()), []
    with pausing(client) as pause, pytest.raises(hydrodsl.SolveError, match=r"no worker left.* is paused.*memory"):

        def meddle(progress):
            notes.append(progress.message)
            if progress.phase == "training" and progress.iteration in (2, 4):
                pause(addresses[: progress.iteration // 2])

        hydrodsl.solve(written(tmp_path, VALLEY), iterations=50, scheduler=client, out=tmp_path, progress=meddle)
    assert saved_summary(tmp_path)["iterations"] == 4
    assert any(f"{addresses[0]} is paused" in note for note in notes)


def test_no_wait_for_a_worker_goes_far_past_the_time_limit(client):
    notes = []
    executor = clusters.Cluster(make_plan(compiled(VALLEY).graph, "highs"), client, notes.append, time_limit=0.01)
    with pausing(client) as pause, pytest.raises(hydrodsl.SolveError, match="is paused"):
        pause(None)
        executor.run(fail_in, [[]])
    assert notes[-1] == "the cluster has no worker to use; waiting up to 0 s for one"


def test_a_worker_dies_and_another_joins_in_mid_run(cluster, tmp_path):
    model, notes, bounds = written(tmp_path, VALLEY), [], []

    def meddle(progress):
        if progress.phase == "note":
            notes.append(progress.message)
        if progress.phase == "training":
            bounds.append(progress.lower_bound)
            if progress.iteration == 3:
                cluster.workers[0].kill()
            if progress.iteration == 6:
                cluster.add_workers(1)

    run = hydrodsl.solve(
        model, iterations=40, engine="split", scheduler=cluster.address, simulations=0, progress=meddle
    )
    assert [word for note in notes for word in ("is gone", "has joined") if word in note] == ["is gone", "has joined"]
    assert run.convergence.cuts[3:8].min() >= run.convergence.cuts[2], "no cut went with the worker"
    assert run.convergence.passes[:4].tolist() == [2, 4, 6, 8], "the dead worker's job was done by the other"
    assert bounds[-1] == pytest.approx(hydrodsl.solve(model, method="extensive").summary["lower_bound"], rel=1e-6)


def test_a_lost_scheduler_leaves_the_policy_and_another_version_is_refused(tmp_path):
    model, out = written(tmp_path, VALLEY), tmp_path / "run"
    other = tmp_path / "site" / "hydrodsl-0.0.1.dist-info"
    other.mkdir(parents=True)
    (other / "METADATA").write_text("Metadata-Version: 2.1\nName: hydrodsl\nVersion: 0.0.1\n")
    with LoopbackCluster(tmp_path, workers=1) as doomed:

        def meddle(progress):
            if progress.phase == "training" and progress.iteration == 2:
                doomed.add_workers(1, path=other.parent)
                with pytest.raises(hydrodsl.ModelError, match=r"has hydrodsl 0\.0\.1, and this is hydrodsl"):
                    hydrodsl.solve(model, scheduler=doomed.address)
            if progress.phase == "training" and progress.iteration == 4:
                doomed.scheduler.kill()

        with pytest.raises(hydrodsl.SolveError, match="scheduler was lost"):
            hydrodsl.solve(model, iterations=50, scheduler=doomed.address, out=out, progress=meddle)
    assert (saved_summary(out)["iterations"], saved_summary(out)["stopped_by"]) == (4, None)
    assert (
        hydrodsl.solve(model, iterations=2, workers=1, simulations=0, out=out, resume=True).summary["iterations"] == 6
    )


def test_an_address_where_nothing_listens_is_a_usage_error(tmp_path, capsys):
    with socket.socket() as ours:  # bound and never listening, so that nothing else can be there
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        status = main(["solve", str(TEXTBOOK / "three_stages.hydro"), "--scheduler", address, "--out", str(tmp_path)])
    assert status == 2
    assert f"no Dask scheduler answers at {address}" in capsys.readouterr().err
