"""The stored form of an agent: `agent.npz` and `agent.json`, neither of which can run code."""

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
    files = {"agent.npz": npz_bytes(weights)}
    write_files(folder, files | {"agent.json": json_bytes({"version": AGENT_VERSION, **record})})


def read_agent(folder: Path) -> tuple[Arrays, dict[str, Any]]:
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
    file = io.BytesIO()
    np.savez(file, **arrays)  # type: ignore[arg-type]
    return file.getvalue()


def read_npz(path: Path) -> dict[str, np.ndarray]:
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a readable file of arrays: {error}") from None


def linear(weights: Arrays, layer: str, inputs: np.ndarray) -> np.ndarray:
    return inputs @ weights[f"{layer}.weight"].T + weights[f"{layer}.bias"]
