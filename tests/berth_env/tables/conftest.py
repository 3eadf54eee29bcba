import shlex

import pytest
from helpers import rows

from berth_env.cli.main import main


@pytest.fixture
def importing(tmp_path, capsys):
    """Import a file; return the status, what was said, and the rows written."""

    def run(path, words=""):
        out = tmp_path / "imported.csv"
        out.unlink(missing_ok=True)
        status = main(["import", str(path), "--out", str(out), *shlex.split(words)])
        return status, "".join(capsys.readouterr()), rows(out) if out.exists() else None

    run.out = tmp_path / "imported.csv"
    return run
