import subprocess
import sys

import pytest

import berth_env


def test_an_old_path_is_the_very_module():
    import agents.vec_env

    from agents.training import vec_env

    assert agents.vec_env is vec_env
    assert vec_env.__spec__.name == "agents.training.vec_env"


def test_old_paths_are_attributes_after_a_bare_import():
    code = "import berth_env as b; b.core.features.CANDIDATE_FEATURES, b.sweep.task.Episode"
    assert subprocess.run([sys.executable, "-W", "error", "-c", code]).returncode == 0


def test_a_path_that_never_was_still_fails():
    assert not hasattr(berth_env, "runer")
    with pytest.raises(ModuleNotFoundError):
        __import__("berth_env.files.nothing")
