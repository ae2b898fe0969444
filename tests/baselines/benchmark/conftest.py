import shutil
import sys
from pathlib import Path

import pytest


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """Puts the awkward agents in the test's folder as `mine`. Gives the file that they write to."""
    shutil.copy(Path(__file__).with_name("awkward_agents.py"), tmp_path / "mine.py")
    monkeypatch.setenv("STARTS", str(tmp_path / "starts"))
    yield tmp_path / "starts"
    sys.modules.pop("mine", None)
