import json
from typing import Annotated

import pytest
import typer
from typer.testing import CliRunner

from baselines.cli.source import Source, with_source
from schedtest_gym import InputError, Instance
from schedtest_gym.catalogue.presets import PRESETS
from schedtest_gym.paper.files import load_instance, save_instance

app = typer.Typer()


@app.command()
@with_source
def show(source: Source, tag: Annotated[str, typer.Argument()], loud: bool = False):
    """Show the source."""
    instance = source.load()
    skipped = source.figures["skipped_rows"]
    print(json.dumps([source.name, tag, loud, skipped, instance.jobs, instance.times]))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "jobs.CSV").write_text("t,p,c\n60,Hi,a\n[bold]x,Lo,a\n180,Lo,b\n")
    save_instance(Instance(3, 1, [2, 9]), "a.toml")


def test_a_table_loads_with_its_remarks_on_stderr_only():
    flags = "--time t --time-scale 1/60 --priority p --weight-map Hi=4,Lo=1 --class c"
    line = f"./jobs.CSV mine {flags} --test-time 0.5 --skip-bad-rows --save-instance b.json --loud"
    result = CliRunner().invoke(app, line, catch_exceptions=False)
    assert json.loads(result.stdout) == ["jobs.CSV", "mine", True, 1, 20, [1, 3]]
    for remark in ("Skipped 1 of 3 rows", "row 3, column 't': '[bold]x'", "20 jobs"):
        assert remark in result.stderr
    assert load_instance("b.json") == Instance(20, 0.5, [1, 3], [4, 1], classes=["a", "b"])


def test_help_has_the_shared_flags_and_the_commands_own():
    text = CliRunner().invoke(app, "--help").stdout
    for expected in ("Show the source.", "SOURCE", "Job records", "Each label's weight", "loud"):
        assert expected in text


def test_flags_change_a_preset_or_a_file():
    assert Source("triage").load() == PRESETS["triage"]
    changed = Source("a.toml", jobs=7, test_time=0, test_counts_as_work=True, encoding="cp1252")
    assert changed.load() == Instance(7, 0, [2, 9], test_counts_as_work=True)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (Source("triage", time="t", job_class="c"), "leave out --time, --class"),
        (Source("triage", encoding="cp1252"), "leave out --encoding"),
        (Source("a.toml", bins=0), "leave out --bins"),
        (Source("a.toml", jobs=0), "jobs must be"),
        (Source("jobs.CSV", time="t"), "--test-time X.*--test-time-column"),
        (Source("jobs.CSV", time="t", test_time=1), "--skip-bad-rows"),
        (Source("triage", save_instance="a.toml"), "already exists"),
    ],
)
def test_no_flag_is_ignored(source, message):
    with pytest.raises(InputError, match=message):
        source.load()
