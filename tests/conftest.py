import os
from pathlib import Path

import pytest
from helpers import cluster


@pytest.fixture
def data_dir():
    if "BERTH_DATA_DIR" not in os.environ:
        pytest.skip("BERTH_DATA_DIR is unset, so the public port data is out of reach")
    return Path(os.environ["BERTH_DATA_DIR"])


@pytest.fixture
def write(tmp_path):
    """Write an indented block of text to a file, and return its path."""

    def write_file(text, name="calls.csv"):
        path = tmp_path / name
        lines = [line.strip() for line in text.strip().splitlines()]
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return write_file


@pytest.fixture(scope="session")
def scheduler():
    """The address of a real Dask scheduler with two worker processes."""
    with cluster(2, 1) as local:
        yield local.scheduler_address
