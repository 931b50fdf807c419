import json
import os
import pickle
import signal
import socket
import subprocess
import sys
import time
import zipfile
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from joblib.externals import loky

from sddpc_ros import checkpoints, parallel
from sddpc_ros.errors import InputError
from sddpc_ros.files import cache_folder
from sddpc_ros.shipped import config_folder
from sddpc_ros.storage import stored
from sddpc_ros.training import labels

PENDULUM = config_folder() / "pendulum.sddpc"
CHORES = """
import os, pathlib, signal, time

def square(folder, n, fatal=None, stall=None):
    marks = pathlib.Path(folder)
    first = not list(marks.glob(f"{n}-*"))
    (marks / f"{n}-{os.getpid()}").touch()
    if n == fatal and first:
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(600 if n == stall and first else 0.02)
    return n * n
"""


@pytest.fixture(scope="module")
def chores(tmp_path_factory):
    """Tasks that every process can import."""
    folder = tmp_path_factory.mktemp("chores")
    (folder / "chores.py").write_text(CHORES)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        # Idle workers of earlier tests have the old path.
        loky.get_reusable_executor().shutdown(kill_workers=True)
        yield __import__("chores")


@contextmanager
def started(*arguments, **options):
    process = subprocess.Popen([sys.executable, *map(str, arguments)], **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(scope="module")
def cluster(chores, tmp_path_factory):
    """The address and process id of a real scheduler with two workers, all on loopback."""
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    folder = tmp_path_factory.mktemp("dask")
    file = folder / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", file]
    worker = ["-m", "dask", "worker", *local, "--nthreads", 1, "--no-nanny"]
    with (
        started("-m", "dask", "scheduler", *local, "--port", 0, cwd=folder) as process,
        started(*worker, cwd=folder),
        started(*worker, cwd=folder),
    ):
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, process.pid


@pytest.fixture
def scheduler(cluster):
    return cluster[0]


def some_labels():
    file = stored.read(PENDULUM)
    return labels.label(file.problem, file.identified.model, file.design, 2600, (7,))


def same(a, b):
    return all(
        np.array_equal(x, y) for x, y in zip(vars(a).values(), vars(b).values(), strict=True)
    )


@pytest.fixture(scope="module")
def labels_in_one_process():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SDDPC_JOBS", "1")
        return some_labels()


def test_labels_do_not_depend_on_the_number_of_cores(chores, labels_in_one_process, monkeypatch):
    monkeypatch.setenv("SDDPC_JOBS", "2")
    assert same(some_labels(), labels_in_one_process)


def test_labels_are_the_same_on_a_cluster(scheduler, labels_in_one_process):
    with parallel.on_cluster(scheduler):
        assert same(some_labels(), labels_in_one_process)


def test_a_cluster_outlives_a_killed_worker(scheduler, chores, tmp_path):
    with parallel.on_cluster(scheduler):
        results = parallel.run_all(chores.square, [(tmp_path, n, 5) for n in range(12)], "")
    assert results == [n * n for n in range(12)]
    workers = {int(mark.name.split("-")[1]) for mark in tmp_path.glob("5-*")}
    assert len(workers) == 2 and os.getpid() not in workers


def test_the_error_of_a_task_comes_back_from_a_cluster(scheduler):
    with parallel.on_cluster(scheduler), pytest.raises(ZeroDivisionError):
        parallel.run_all(divmod, [(1, 1), (1, 0)], "")


def test_verify_takes_a_scheduler(scheduler):
    options = ["--accuracy", "0.1", "--scheduler", scheduler, "--json"]
    command = [sys.executable, "-m", "sddpc_ros", "verify", PENDULUM, *options]
    done = subprocess.run(command, capture_output=True, text=True)
    assert json.loads(done.stdout)["runs"] == 66 and f"Workers at {scheduler}" in done.stderr


def test_a_lost_scheduler_is_named(cluster):
    """This ends the scheduler, so it is the last test that uses it."""
    scheduler, pid = cluster
    with parallel.on_cluster(scheduler), pytest.raises(InputError, match="scheduler was lost"):
        parallel.run_all(os.kill, [(pid, signal.SIGKILL)] * 2, "")


def test_a_silent_scheduler_is_refused(monkeypatch):
    pytest.importorskip("distributed", reason="the dask extra is not installed")
    monkeypatch.setattr("sddpc_ros.parallel.CONNECT_SECONDS", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler"), parallel.on_cluster(address):
            pass


def test_a_killed_local_worker_costs_only_time(chores, tmp_path, monkeypatch):
    monkeypatch.setenv("SDDPC_JOBS", "2")
    results = parallel.run_all(chores.square, [(tmp_path, n, 3) for n in range(6)], "")
    assert results == [n * n for n in range(6)] and len(list(tmp_path.glob("3-*"))) == 2


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_interrupted_work_leaves_no_worker_and_resumes(chores, tmp_path, monkeypatch, ending):
    monkeypatch.setenv("SDDPC_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("SDDPC_JOBS", "2")
    tasks, kept = [(str(tmp_path), n, None, 2) for n in range(5)], cache_folder() / "unfinished"
    program = (
        "import chores, signal\nfrom sddpc_ros import checkpoints, parallel\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"with checkpoints.resumable(): parallel.run_all(chores.square, {tasks}, '')"
    )
    with started("-c", program, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: len(list(kept.glob("*.npz"))) == 4 and list(tmp_path.glob("2-*")))
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(ending)
        process.wait(30)
    assert len(family) >= 2
    wait_for(lambda: not any(map(alive, family)), 20)
    with checkpoints.resumable():
        assert parallel.run_all(chores.square, tasks, "") == [0, 1, 4, 9, 16]
    assert [len(list(tmp_path.glob(f"{n}-*"))) for n in range(5)] == [1, 1, 2, 1, 1]
    assert not list(kept.iterdir())


def test_ctrl_c_with_a_backlog_prints_no_traceback(chores, tmp_path, monkeypatch):
    monkeypatch.setenv("SDDPC_JOBS", "2")
    program = (
        "import chores, signal\nfrom sddpc_ros import parallel\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"tasks = [({str(tmp_path)!r}, n, None, n) for n in range(50)]\n"
        "try: parallel.run_all(chores.square, tasks, '')\nexcept KeyboardInterrupt: pass"
    )
    with started("-c", program, stderr=subprocess.PIPE, start_new_session=True) as process:
        wait_for(lambda: len(list(tmp_path.iterdir())) == 2)
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=30)[1] == b""


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def kept(tmp_path, monkeypatch):
    """A store that holds a whole controller, its key, and its file."""
    monkeypatch.setenv("SDDPC_CACHE", str(tmp_path))
    store, keys = checkpoints.Checkpoints(), ["key"]
    store.keep(keys[0], stored.read(PENDULUM))
    return store, keys, next(tmp_path.glob("unfinished/*"))


def test_a_kept_result_comes_back_whole_from_plain_arrays(kept, tmp_path):
    store, keys, file = kept
    stored.write(tmp_path / "recalled", store.recall(keys)[0])
    stored.write(tmp_path / "original", stored.read(PENDULUM))
    assert (tmp_path / "recalled").read_bytes() == (tmp_path / "original").read_bytes()
    with np.load(file, allow_pickle=False) as arrays:
        assert all(arrays[name].dtype.kind in "fibS" for name in arrays)


def test_a_damaged_or_foreign_file_is_not_resumed_from(kept):
    store, keys, file = kept
    whole = file.read_bytes()
    for data in (b"", whole[: len(whole) // 2], pickle.dumps(1)):
        file.write_bytes(data)
        assert store.recall(keys) == {}
    np.savez(file, index=json.dumps(["subprocess:Popen", ["dict"]]).encode())
    assert zipfile.is_zipfile(file) and store.recall(keys) == {}


def test_work_is_known_again_by_its_values_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("SDDPC_CACHE", str(tmp_path))
    monkeypatch.setenv("SDDPC_JOBS", "1")
    row, files = np.arange(3.0), []
    with checkpoints.resumable():
        for other in (row, row + 0, row + 1):
            parallel.run_all(sum, [([row, other],)], "")
            files.append(len(list(tmp_path.glob("unfinished/*"))))
    assert files == [1, 1, 2]


def test_a_bad_number_of_jobs_is_refused(monkeypatch):
    monkeypatch.setenv("SDDPC_JOBS", "many")
    with pytest.raises(InputError, match="SDDPC_JOBS"):
        parallel.run_all(abs, [(1,), (2,)], "")
