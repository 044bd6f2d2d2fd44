import os
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

import CardiacArtifactLab as cal
from CardiacArtifactLab.learning.model_files import read_card

ROUNDS = 10


def torchrun(dataset, out):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    launcher = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--nproc-per-node=2",
        "--master-addr=127.0.0.1",
        f"--master-port={port}",
    ]
    words = [
        "-m",
        "CardiacArtifactLab",
        "train",
        "view-angle",
        "--dataset",
        dataset,
        "--rounds",
        str(ROUNDS),
        "--out",
        out,
    ]
    return subprocess.Popen([*launcher, *words], env=os.environ | {"OMP_NUM_THREADS": "1", "GLOO_SOCKET_IFNAME": "lo"})


@pytest.mark.skipif(sys.platform != "linux", reason="it names the loopback interface of Linux")
def test_two_processes_train_and_a_killed_run_resumes(tmp_path, still, segment):
    cal.write_volume(still, tmp_path / "ct.nrrd")
    cal.write_centerlines([segment], tmp_path / "ct.mrk.json")
    (tmp_path / "cases.csv").write_text(
        "case,input,centerlines\n" + "".join(f"{n},ct.nrrd,ct.mrk.json\n" for n in range(3))
    )
    cal.make_dataset("view-angle", tmp_path / "cases.csv", tmp_path / "data", samples_per_case=64, phantoms=0)
    assert torchrun(tmp_path / "data", tmp_path / "whole").wait() == 0

    run = torchrun(tmp_path / "data", tmp_path / "killed")
    while not (tmp_path / "killed/checkpoint-0.safetensors").exists():
        assert run.poll() is None
        time.sleep(0.01)
    workers = [child.pid for child in psutil.Process(run.pid).children()]
    for pid in workers:
        os.kill(pid, signal.SIGKILL)
    assert (len(workers), run.wait() != 0) == (2, True)
    assert len(read_card(tmp_path / "killed")["members"][0]["validation_losses"]) < ROUNDS
    assert torchrun(tmp_path / "data", tmp_path / "killed").wait() == 0
    whole, resumed = (read_card(tmp_path / name)["members"] for name in ("whole", "killed"))
    assert whole == resumed
    assert (tmp_path / "whole/member-0.safetensors").read_bytes() == (
        tmp_path / "killed/member-0.safetensors"
    ).read_bytes()
