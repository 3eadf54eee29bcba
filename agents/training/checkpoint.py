"""The checkpoint: all that is needed to resume a training run, in one NumPy file.

The file is replaced atomically, so a run can be killed at any time, and reading it runs no code.
Its entries are `policy/NAME` for the weights, `optimizer/INDEX/NAME` for the optimiser's state,
and `progress`, a JSON text with the recipe and the learning curve.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import torch

from agents.playing.weights import npz_bytes, read_npz
from berth_env.errors import InputError
from berth_env.tables.writing import write_files

CHECKPOINT = "checkpoint.npz"
CHECKPOINT_VERSION = 1


def arrays_of(module: torch.nn.Module) -> dict[str, np.ndarray]:
    """Copy a network's weights and buffers into NumPy arrays, under torch's names for them."""
    return {name: tensor.numpy().copy() for name, tensor in module.state_dict().items()}


def save_checkpoint(folder: Path, policy: Any, progress: dict[str, Any]) -> None:
    """Write the checkpoint. `policy` is a torch module that has an `optimizer` attribute."""
    arrays = {f"policy/{name}": array for name, array in arrays_of(policy).items()}
    for index, moments in policy.optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer/{index}/{name}": value.numpy() for name, value in moments.items()}
    arrays["progress"] = np.array(json.dumps({"version": CHECKPOINT_VERSION, **progress}))
    write_files(folder, {CHECKPOINT: npz_bytes(arrays)})


def read_progress(folder: Path) -> dict[str, Any] | None:
    """Return the stored `recipe` and `curve`, or None if the folder has no checkpoint."""
    path = folder / CHECKPOINT
    if not path.exists():
        return None
    progress = json.loads(str(read_npz(path).get("progress", "{}")))
    if progress.pop("version", None) != CHECKPOINT_VERSION:
        raise InputError(f"{path} is not a checkpoint of version {CHECKPOINT_VERSION}")
    return progress


def restore(folder: Path, policy: Any) -> None:
    """Load the checkpoint's weights into `policy`, and the optimiser's state into its optimiser."""
    weights, optimizer = {}, policy.optimizer.state_dict()
    for key, array in read_npz(folder / CHECKPOINT).items():
        match key.split("/"):
            case ["policy", name]:
                weights[name] = torch.from_numpy(array)
            case ["optimizer", index, name]:
                optimizer["state"].setdefault(int(index), {})[name] = torch.from_numpy(array)
    policy.load_state_dict(weights)
    policy.optimizer.load_state_dict(optimizer)
