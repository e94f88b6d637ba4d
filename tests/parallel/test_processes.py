"""Real worker processes, and real signals."""

import json
import os
import signal
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import joblib
import pytest

import bnb
from bnb.parallel.jobs import JoblibBackend
from bnb.parallel.parcels import pack
from bnb.parallel.tasks import pack_families
from bnb.tree.checkpoint import read_checkpoint
from tests.parallel.families import FAMILIES, assert_same_tree_with_workers
from tests.tree.toy import Remote, Toy, eventually, optimum, posed, random_matrix, signed_in

psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

Q = random_matrix(13, 3)
COMMAND = """
import os, pathlib, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"
import pytest, bnb, bnb.cli.command, bnb.api.resuming, bnb.parallel.workers
from tests.tree.toy import Remote, posed, random_matrix
folder = pathlib.Path(sys.argv[1])
family = Remote(random_matrix(13, 3), 5000, folder=folder, coordinator=os.getpid())
problem = posed(pytest.MonkeyPatch(), family)
bnb.read = lambda *_: problem
bnb.api.resuming.family_fingerprint = lambda part: "toy"
bnb.api.resuming.SAVE_SECONDS = float(sys.argv[2])
if sys.argv[3] == "fork":
    bnb.parallel.workers.own_process()
status = bnb.cli.command.main(["solve", "toy", "--workers=2", "--json", "--quiet", *sys.argv[4:]])
assert ("joblib" in sys.modules) == (sys.argv[3] == "joblib")
sys.exit(status)
"""
STARTS = ["joblib", *["fork"] * (sys.platform == "linux")]


def command(folder, *arguments):
    (folder / "temporary").mkdir()
    return subprocess.Popen(
        [sys.executable, "-c", COMMAND, folder, *map(str, arguments)],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"TMPDIR": str(folder / "temporary")},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_grows_the_same_tree_in_loky_workers(name, monkeypatch):
    assert_same_tree_with_workers(name, monkeypatch)


def test_joblibs_backend_is_honoured(monkeypatch):
    class Counting(joblib.parallel.BACKENDS["threading"]):
        def submit(self, *arguments, **options):
            jobs.append(arguments)
            return super().submit(*arguments, **options)

    jobs = []
    with joblib.parallel_config(Counting(), n_jobs=2):
        assert_same_tree_with_workers("MaxCut", monkeypatch, workers=None)
    assert len(jobs) == 2


def test_workers_serve_later_searches(monkeypatch, tmp_path):
    processes = set()
    for number in range(4):
        (folder := tmp_path / str(number)).mkdir()
        problem = posed(monkeypatch, Remote(Q, folder=folder, coordinator=os.getpid()))
        assert bnb.solve(problem, workers=2).objective == optimum(Q)
        processes |= {*signed_in(folder)}
    assert 1 <= len(processes) <= 2


@pytest.mark.parametrize("start", STARTS)
def test_a_killed_worker_changes_neither_the_answer_nor_the_tree(monkeypatch, tmp_path, start):
    (tmp_path / "die").touch()
    output, errors = command(tmp_path, 60, start).communicate(timeout=90)
    result = json.loads(output)
    assert "A worker failed" in errors
    assert not (tmp_path / "die").exists()
    assert eventually(lambda: not any(map(alive, running(signed_in(tmp_path)))))
    assert not list((tmp_path / "temporary").iterdir())
    assert (result["status"], result["objective"]) == ("optimal", optimum(Q))
    monkeypatch.setattr("bnb.parallel.workers.START_AFTER", float("inf"))
    assert bnb.solve(posed(monkeypatch, Toy(Q, 5000)), workers=2).nodes == result["nodes"]


def has_nodes(path):
    return path.exists() and read_checkpoint(path).trees[0].nodes > 0


def running(numbers):
    return [process for process in psutil.process_iter() if process.pid in numbers]


def test_a_workers_error_is_reported():
    with closing(JoblibBackend(1, 2, lambda: pack_families([Toy(Q)]), None)) as pool:
        assert eventually(lambda: pool.poll(0) or pool.room(1))
        pool.submit(pack((None, "not a task")))
        with pytest.raises(ChildProcessError, match="AttributeError"):
            eventually(lambda: pool.poll(0))


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(
    ("send", "number", "save_seconds"),
    [("killpg", "SIGINT", 60), ("kill", "SIGTERM", 60), ("kill", "SIGKILL", 0.1)],
)
def test_a_signal_leaves_a_checkpoint_and_no_process(
    monkeypatch, tmp_path, send, number, save_seconds, start
):
    path, number = tmp_path / "search.npz", getattr(signal, number)
    (tmp_path / "linger").touch()
    run = command(tmp_path, save_seconds, start, f"--checkpoint={path}")
    try:
        assert eventually(lambda: signed_in(tmp_path) and (save_seconds > 1 or has_nodes(path)))
        children = psutil.Process(run.pid).children(recursive=True)
        getattr(os, send)(run.pid, number)
        output, errors = run.communicate(timeout=60)
        assert eventually(lambda: not any(map(alive, children)))
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(run.pid, signal.SIGKILL)
    if number != signal.SIGKILL:
        result = json.loads(output)
        assert (run.returncode, errors, result["status"]) == (128 + number, "", "interrupted")
        assert result["bound"] <= optimum(Q)
    assert not list((tmp_path / "temporary").iterdir())
    assert has_nodes(path)

    monkeypatch.setattr("bnb.api.resuming.family_fingerprint", lambda part: "toy")
    resumed = bnb.solve(posed(monkeypatch, Toy(Q)), checkpoint=path)
    assert (resumed.status, resumed.objective) == ("optimal", optimum(Q))
    assert "Resumed" in resumed.notes[0]
