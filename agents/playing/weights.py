"""The stored form of an agent, which runs no code when it is loaded.

`agent.npz` holds the weights, under torch's names for them. `agent.json` holds the *record*: the
algorithm, the recipe, and which observations the weights fit.
"""

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from berth_env.errors import InputError
from berth_env.tables.writing import json_bytes, write_files

AGENT_VERSION = 1

Arrays: TypeAlias = Mapping[str, np.ndarray]


def save_agent(folder: Path, weights: Arrays, record: dict[str, Any]) -> None:
    """Write an agent's two files, with the format's version added to the record."""
    files = {"agent.npz": npz_bytes(weights)}
    write_files(folder, files | {"agent.json": json_bytes({"version": AGENT_VERSION, **record})})


def read_agent(folder: Path) -> tuple[Arrays, dict[str, Any]]:
    """Return an agent's weights and record, or raise `InputError` if they cannot be used."""
    try:
        record = json.loads((folder / "agent.json").read_bytes())
        version = record["version"]
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{folder} holds no readable agent.json: {error}") from None
    if version != AGENT_VERSION:
        raise InputError(
            f"{folder}: the agent has version {version}, but this berth-env reads {AGENT_VERSION}"
        )
    return read_npz(folder / "agent.npz"), record


def npz_bytes(arrays: Arrays) -> bytes:
    """Return the contents of an `.npz` file, so that the caller can write it atomically."""
    file = io.BytesIO()
    np.savez(file, **arrays)  # type: ignore[arg-type]
    return file.getvalue()


def read_npz(path: Path) -> dict[str, np.ndarray]:
    """Read every array of an `.npz` file. A damaged or pickled one raises `InputError`."""
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a readable file of arrays: {error}") from None


def linear(weights: Arrays, layer: str, inputs: np.ndarray) -> np.ndarray:
    """Apply the stored `torch.nn.Linear` layer of this name, in NumPy."""
    return inputs @ weights[f"{layer}.weight"].T + weights[f"{layer}.bias"]
