import errno
import gc
import os
import sys
import threading
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

from baselines.solvers.stream.sampling import Effort
from tests.rough_streams import solve_roughly

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the test processes already fill the cores

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("HYPOTHESIS_EXAMPLES", 24)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # few of the objects that a test makes are in a cycle


@pytest.fixture(autouse=True, scope="module")
def _small_heap():
    """Keeps the loaded libraries out of each collection, and out of a forked worker's searches."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def _small_samples(request, monkeypatch):
    """The judge samples less, unless a test is `full_size`."""
    if not request.node.get_closest_marker("full_size"):
        monkeypatch.setattr("baselines.base.sample_sizes._MOST_EPISODES", 2000)
        monkeypatch.setattr("baselines.scoring.adapters.players._TRIAL_JOBS", 100)
        monkeypatch.setattr("baselines.solvers.stream.sampling._JOBS_WITH_NO_BOUND", 30_000)
        monkeypatch.setattr(
            "baselines.scoring.stream.playing._FOR_AN_AGENT", Effort(1000, 5000, 50_000)
        )


@pytest.fixture
def short_memory_check(monkeypatch):
    """The judge watches an agent for a memory over three jobs only, for agents that have none."""
    monkeypatch.setattr("baselines.scoring.adapters.players._TRIAL_JOBS", 3)


@pytest.fixture
def fewer_episodes(monkeypatch):
    """On a large workload, the rules play far fewer episodes than usual."""
    monkeypatch.setattr("baselines.solvers.workload.effort._USUAL_PLAY", 1e8)
    monkeypatch.setattr("baselines.solvers.workload.effort._SLOW_PLAY", 3e8)


@pytest.fixture
def quick_bracket(monkeypatch):
    """A bracket's rules play few episodes, and the slow ones none. No other test gets it."""
    from baselines.scoring import workload as model
    from baselines.solvers.workload import effort

    for name, work in {
        "_USUAL_PLAY": 5e7,
        "_MOST_NETWORK_WORK": 0,
        "_MOST_SCENARIO_WORK": 0,
    }.items():
        monkeypatch.setattr(effort, name, work)
    monkeypatch.setattr(model, "_shared_bracket", cache(model._shared_bracket.__wrapped__))


@pytest.fixture
def rough_streams(monkeypatch):
    """For streams that no other test has, since what is found for a stream is kept."""
    solve_roughly(monkeypatch.setattr)


@pytest.fixture
def blank_pictures(monkeypatch):
    """A page's figures are made, but not laid out and drawn, which takes most of its time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture
def no_pictures(monkeypatch):
    """A benchmark's report is written without its page and its pictures."""
    monkeypatch.setattr("baselines.report.page.overview", lambda *_: b"")
    monkeypatch.setattr("baselines.report.page.as_pdf", lambda *_: b"")
    monkeypatch.setattr("baselines.report.page.render_page", lambda _: "")


@pytest.fixture
def no_workers(monkeypatch, tmp_path_factory):
    """A benchmark's runs are done in this process, for the tests that are not about processes."""
    from baselines.base.solution_cache import using_cache
    from baselines.benchmark.job import carry_out
    from baselines.benchmark.worker import Worker

    turn = threading.Lock()

    def run(worker, job, log, is_cancelled):
        with turn, using_cache(worker._cache):
            return carry_out(job, tmp_path_factory.mktemp("scratch"))

    monkeypatch.setattr(Worker, "run", run)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr("baselines.benchmark.runner._GRACE", 0)


@pytest.fixture
def short_curve(monkeypatch):
    """A training is measured only at its start and its end."""
    monkeypatch.setattr("baselines.agents.watcher.CURVE_POINTS", 1)


@pytest.fixture(scope="session")
def _one_parser():
    """Typer would read every command's signature again for each call."""
    import typer

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", cache(typer.main.get_command))
        yield


@pytest.fixture
def schedtest(tmp_path, monkeypatch, capsys, _one_parser):
    """Runs the command in this process, in an empty folder."""
    from baselines.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("baselines.cli.output._LOG_PATIENCE", 600)  # or notes vary with speed
    monkeypatch.delenv("COLUMNS", raising=False)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["schedtest", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit:
            main()
        printed = capsys.readouterr()
        assert exit.value.code == code, printed.err
        return printed

    return run


@pytest.fixture(params=[errno.ENOLCK])
def no_locks(request, monkeypatch):
    """No file can be locked, as on some network file systems."""

    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr("fcntl.flock", refuse)
