import errno
import gc
import os
import sys
from functools import cache

import pytest
from hypothesis import HealthCheck, settings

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


@pytest.fixture(autouse=True, scope="module")
def _small_heap():
    """Keeps the loaded libraries out of each collection, and out of a forked worker's searches."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def _small_samples(request, monkeypatch):
    """The judge samples less, unless a test is `full_size`."""
    if not request.node.get_closest_marker("full_size"):
        monkeypatch.setattr("baselines.episodic.regret._MOST_EPISODES", 2000)
        monkeypatch.setattr("baselines.adapters.players._TRIAL_JOBS", 100)
        monkeypatch.setattr("baselines.stream.sampling._UNSCORED_JOBS", 30_000)
        monkeypatch.setattr("baselines.stream.playing._AGENTS_JOBS", 1000)


@pytest.fixture
def short_memory_check(monkeypatch):
    """The judge watches an agent for a memory over three jobs only, for agents that have none."""
    monkeypatch.setattr("baselines.adapters.players._TRIAL_JOBS", 3)


@pytest.fixture
def quick_bracket(monkeypatch):
    """A bracket's rules play few episodes, and the slow ones none. No other test gets it."""
    from baselines.workload import effort, model

    for name, work in {
        "_USUAL_PLAY": 5e7,
        "_MOST_NETWORK_WORK": 0,
        "_MOST_SCENARIO_WORK": 0,
    }.items():
        monkeypatch.setattr(effort, name, work)
    monkeypatch.setattr(model, "_shared_bracket", cache(model._shared_bracket.__wrapped__))


@pytest.fixture
def no_pictures(monkeypatch):
    """A benchmark's report is written without its page and its pictures."""
    monkeypatch.setattr("baselines.report.page.overview", lambda *_: b"")
    monkeypatch.setattr("baselines.report.page.as_pdf", lambda _: b"")
    monkeypatch.setattr("baselines.report.page.render_page", lambda _: "")


@pytest.fixture
def short_curve(monkeypatch):
    """A training is measured only at its start and its end."""
    monkeypatch.setattr("baselines.agents.watcher.CURVE_POINTS", 1)


@pytest.fixture
def schedtest(tmp_path, monkeypatch, capsys):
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
