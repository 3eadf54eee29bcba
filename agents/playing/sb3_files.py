"""Finding the files that go with a stable-baselines3 zip, without unpickling anything.

A model's *statistics* are the means and variances of observations that `VecNormalize.save` writes.
"""

import json
import re
import zipfile
from pathlib import Path
from typing import Any

from berth_env.errors import InputError

_SPELLINGS = ("vecnormalize", "vec_normalize")


def read_data(path: Path) -> dict[str, Any]:
    """Return the JSON entry `data` of a model's zip, or raise `InputError` if it has none."""
    try:
        with zipfile.ZipFile(path) as archive:
            return dict(json.loads(archive.read("data")))
    except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"it is not a stable-baselines3 model: {error}") from None


def find_statistics(path: Path) -> Path | None:
    """Find a model's statistics under the names that stable-baselines3 and RL Zoo give them.

    A plain name such as `vecnormalize.pkl` counts only if the folder holds no other model.
    """
    candidates = _named_after(path)
    if len(list(path.parent.glob("*.zip"))) == 1:
        candidates += [path.parent / f"{word}.pkl" for word in _SPELLINGS]
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def statistics_nearby(path: Path, unclaimed: bool = False) -> list[Path]:
    """Files near a model that may hold its statistics, the likeliest first.

    RL Zoo keeps one such file for all of a run's models, in a folder named after the environment.
    With `unclaimed`, only files whose names do not mention any model are listed.
    """
    folder = path.parent
    files = [file for word in _SPELLINGS for file in folder.glob(f"{word}.pkl")]
    files += sorted(folder.glob("Berth*/vecnormalize.pkl"))
    if not unclaimed:
        others = [*sorted(folder.glob("*.pkl")), *sorted(folder.glob("*/*.pkl"))]
        files += [file for file in others if re.search("vec_?norm", file.name, re.IGNORECASE)]
    return list(dict.fromkeys(files))


def is_torch_file(path: Path) -> bool:
    """Did `torch.save` write this file, as it does for the `save` of a bare policy?"""
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return any(name.endswith("/data.pkl") for name in archive.namelist())


def _named_after(path: Path) -> list[Path]:
    names = [f"{path.stem}{mark}{word}" for word in _SPELLINGS for mark in "_."]
    # `CheckpointCallback` writes PREFIX_vecnormalize_N_steps.pkl beside PREFIX_N_steps.zip.
    names.append(re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem))
    files = [path.parent / f"{name}.pkl" for name in names if name != path.stem]
    return [*files, path.parent / path.stem / "vecnormalize.pkl"]


def own_modules(path: Path) -> list[Path]:
    """List the user's own modules that a model names, beside it or in the working folder."""
    # The zip describes a class as "<class 'module.Name'>", or by a "__module__" entry.
    names = re.findall(r"""(?:<class '|"__module__": ")(\w+)[."]""", json.dumps(read_data(path)))
    files = {}
    for name in names:
        for folder in (path.parent, Path()):  # the working folder's file wins if both have one
            if (file := folder / f"{name}.py").exists():
                files[name] = file
    return list(files.values())
