import shutil
from pathlib import Path

import pytest


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working directory that has models.py and hs71.nl."""
    shutil.copy(Path(__file__).with_name("models.py"), tmp_path)
    shutil.copy(Path(__file__).parents[2] / "examples" / "hs71.nl", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes longer than most of these studies do."""
    monkeypatch.setattr("pdsqp.lab.campaign.profile_files", lambda *arguments: {})
