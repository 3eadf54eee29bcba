import shutil

import pytest


@pytest.fixture(autouse=True)
def in_a_copy(request, tmp_path, monkeypatch):
    """Run each test in its own copy of the files that its release stored."""
    monkeypatch.chdir(shutil.copytree(request.path.parent / "stored", tmp_path / "stored"))
