"""What the tests of every release share. The working folder is a copy of its `stored/`."""

import base64
import gzip
import importlib
import json
import lzma
import re
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import gymnasium as gym
import pytest
from releases.storing import bounds

import berth_env
from berth_env.cli.main import main


class OnArrival(berth_env.Planner):
    """The manuals' example of a planner. A stored pickle names it, so it must stay here."""

    def plan(self, board):
        class_b = board.calls[: board.status["b_end"]]
        return [
            (slot, max(c["arrival"], 0), c["template_position"]) for slot, c in enumerate(class_b)
        ]


def berth(line):
    assert main(shlex.split(line)) == 0, line


def no_local_paths():
    files = [path for path in Path().rglob("*") if path.is_file()]
    assert files
    for path in files:
        for data in _contents(path):
            assert not re.search(rb"/(tmp|home|root|work|usr|Users)/", data), path


def _contents(path):
    """A file's bytes, and all that is packed inside it."""
    yield path.read_bytes()
    if path.suffix == ".gz":
        yield gzip.decompress(path.read_bytes())
    if path.suffix == ".xz":
        yield lzma.decompress(path.read_bytes())
    if path.suffix in (".zip", ".npz"):
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        for data in members.values():
            yield data
            yield data.replace(b"\0", b"")  # NumPy stores text with four bytes to a letter
    if path.suffix == ".zip":
        for part in json.loads(members["data"]).values():
            if isinstance(part, dict):
                yield base64.b64decode(part.get(":serialized:", ""))


def modules_have_their_names():
    for module, names in json.loads(Path("modules.json").read_text()).items():
        loaded = importlib.import_module(module)
        missing = [name for name in names if not hasattr(loaded, name)]
        assert not missing, f"{module} has lost {missing}"


def spaces_are(env_id, config, expected):
    env = gym.make(env_id, config=config, terminals=1)
    found = [bounds(env.observation_space), bounds(env.action_space)]
    assert found == expected, f"{found} were {expected}"
    assert list(found[0]) == list(expected[0]), "the keys are in another order"


def dataset_replays(name, seed, monkeypatch):
    minari = pytest.importorskip("minari", minversion="0.5.4")  # it refuses a later one's datasets
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("datasets").resolve()))
    dataset = minari.load_dataset(name)
    env, [episode] = dataset.recover_environment(), dataset
    assert env.observation_space == dataset.observation_space
    env.reset(seed=seed)
    assert [env.step(action)[1] for action in episode.actions] == episode.rewards.tolist()


def first_reference(scale):
    """The first row that `python -m baselines.suite_references` prints under its header."""
    command = [sys.executable, "-m", "baselines.suite_references", scale]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        lines = [process.stdout.readline() for _ in range(2)]
        process.kill()
    return lines[1]
