"""On a real Dask scheduler with two worker processes, all on the loopback interface."""

import os
import subprocess
import sys
import threading
import time

import pytest
from distributed import Client, LocalCluster

import CardiacArtifactLab as cal


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address=None, processes=True
    ) as scheduler:
        address = scheduler.scheduler_address
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--host=127.0.0.1",
            "--nthreads=1",
            "--no-nanny",
            "--no-dashboard",
            "--memory-limit=0",
        ]
        workers = [
            subprocess.Popen([*command, f"--name={n}"], env=os.environ | {"OMP_NUM_THREADS": "1"}) for n in range(2)
        ]
        try:
            with Client(address, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
                yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def contents(folder, pattern):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob(pattern)}


def test_a_dataset_equals_the_local_one(cluster, manifest, tmp_path):
    manifest.write_text(manifest.read_text("utf-8").replace("c.nrrd,rca.mrk.json\n", ""))
    for name, scheduler in (("local", None), ("dask", cluster[0].scheduler.address)):
        cal.make_dataset("view-angle", manifest, tmp_path / name, samples_per_case=12, phantoms=0, scheduler=scheduler)
    assert len(contents(tmp_path / "local", "*")) == 4
    assert contents(tmp_path / "local", "*") == contents(tmp_path / "dask", "*")


def test_a_batch_equals_the_local_one_though_a_worker_is_killed(cluster, manifest, tmp_path):
    (client, workers), lost = cluster, []

    def kill_a_busy_worker():
        address = next(at for at, info in client.scheduler_info()["workers"].items() if info["name"] == 0)
        deadline = time.monotonic() + 60
        while not lost and time.monotonic() < deadline:
            lost.extend(client.processing()[address])
        workers[0].kill()

    (killer := threading.Thread(target=kill_a_busy_worker)).start()
    remote = cal.run_batch(manifest, tmp_path / "dask", command="score", scheduler=client.scheduler.address)
    killer.join()
    assert lost
    assert remote == cal.run_batch(manifest, tmp_path / "local", command="score")
    for name in "abd":
        first, second = (
            [row.split(",")[6] for row in (tmp_path / run / name / "scores.csv").read_text("utf-8").splitlines()[1:]]
            for run in ("local", "dask")
        )
        assert list(map(float, first)) == pytest.approx(list(map(float, second)), abs=2e-4)
