"""A stable-baselines3 zip and the files that go with it, found without unpickling anything."""

import json
import re
import zipfile
from pathlib import Path
from typing import Any

from berth_env.errors import InputError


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
    spellings = ("vecnormalize", "vec_normalize")
    names = [f"{path.stem}{mark}{word}" for word in spellings for mark in "_."]
    names.append(re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem))
    candidates = [path.parent / f"{name}.pkl" for name in names if name != path.stem]
    candidates.append(path.parent / path.stem / "vecnormalize.pkl")
    if len(list(path.parent.glob("*.zip"))) == 1:
        candidates += [path.parent / f"{word}.pkl" for word in spellings]
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def own_modules(path: Path) -> list[Path]:
    """The modules that the model names and that are files beside it or in the working folder."""
    named = re.findall(r"""(?:<class '|"__module__": ")(\w+)[."]""", json.dumps(read_data(path)))
    found = {
        name: f for name in named for f in (path.parent, Path()) if (f / f"{name}.py").exists()
    }
    return [folder / f"{name}.py" for name, folder in found.items()]
