"""A stable-baselines3 zip and the files that go with it, found without unpickling anything."""

import json
import re
import zipfile
from pathlib import Path
from typing import Any

from berth_env.errors import InputError

_SPELLINGS = ("vecnormalize", "vec_normalize")


def read_data(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            return dict(json.loads(archive.read("data")))
    except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"it is not a stable-baselines3 model: {error}") from None


def find_statistics(path: Path) -> Path | None:
    """`VecNormalize`'s file, by the names that stable-baselines3 and its zoo give it.

    A name that does not say whose it is counts only if the folder holds no other model.
    """
    candidates = _named_after(path)
    if len(list(path.parent.glob("*.zip"))) == 1:
        candidates += [path.parent / f"{word}.pkl" for word in _SPELLINGS]
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def statistics_nearby(path: Path, unclaimed: bool = False) -> list[Path]:
    """Files near a model that may hold its statistics, the likeliest first.

    RL Zoo keeps one such file for all of a run's models, in a folder named after the environment.
    With `unclaimed`, only files of those plain names count, which do not say whose they are.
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
    names.append(re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem))
    files = [path.parent / f"{name}.pkl" for name in names if name != path.stem]
    return [*files, path.parent / path.stem / "vecnormalize.pkl"]


def own_modules(path: Path) -> list[Path]:
    """The modules that the model names and that are files beside it or in the working folder."""
    named = re.findall(r"""(?:<class '|"__module__": ")(\w+)[."]""", json.dumps(read_data(path)))
    found = {
        name: f for name in named for f in (path.parent, Path()) if (f / f"{name}.py").exists()
    }
    return [folder / f"{name}.py" for name, folder in found.items()]
