"""Print the lowest version of each dependency that pyproject.toml allows, as pip's constraints."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = (project["optional-dependencies"][name] for name in ("agents", "dask", "exact", "minari"))
for requirement in [*project["dependencies"], *(one for extra in extras for one in extra)]:
    # torch is left as it is, since older builds bring gigabytes of CUDA.
    if (floor := re.match(r"([-\w]+)[][\w]*>=([\d.]+)", requirement)) and floor[1] != "torch":
        print(f"{floor[1]}=={floor[2]}")
