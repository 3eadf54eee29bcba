import shlex

import pytest
from helpers import make, play, rows

from agents.playing.weights import read_agent
from agents.training import checkpoint, run
from agents.training.model import build_model, training_config, validation_config
from agents.training.recipe import load_recipe
from berth_env import InputError, make_policy
from berth_env.cli.main import main
from berth_env.config.loading import CONFIGS
from berth_env.experiments.problem import Problem

TINY = """
    steps = 768
    validate_every = 256
    problems = [{ config = "small", period = "daily", set = { weeks = 1 } }]
    terminals = 8
    validation_episodes = 8
    envs = 16
    n_steps = 16
    batch_size = 128
    width = 16
    threads = 1
"""


@pytest.mark.parametrize("teacher", ["lookahead", "hindsight"])
def test_imitation_learns_and_the_best_agent_is_kept(write, tmp_path, teacher):
    settings = (
        "{ budget = 0.1 }" if teacher == "lookahead" else "{ work = 0, restarts = 0, budget = 0.1 }"
    )
    lesson = f'teacher = "{teacher}"\nteacher_settings = {settings}\nteacher_episodes = 12'
    recipe = write(f"{TINY}\n{lesson}\nimitation_epochs = 150", "tiny.toml")
    assert main(["train", "--recipe", str(recipe), "--out", str(tmp_path / "agent")]) == 0
    curve = [float(row["validation_cost"]) for row in rows(tmp_path / "agent" / "curve.csv")]
    assert len(curve) == 5
    assert curve[1] < 0.9 * curve[0]
    env = make(config="small", weeks=1, terminals=8, terminal_seed=200)
    costs = [play(env, tmp_path / "agent", seed).cost for seed in range(8)]
    assert sum(costs) / 8 == pytest.approx(min(curve), rel=0.01)
    assert list((tmp_path / "agent" / "tensorboard").iterdir())


def test_a_run_resumes_from_its_checkpoint(write, tmp_path, monkeypatch):
    recipe, save, saved = load_recipe(write(TINY, "tiny.toml")), checkpoint.save_checkpoint, []

    def save_then_die(folder, policy, progress):
        save(folder, policy, progress)
        saved.append(checkpoint.arrays_of(policy))
        if len(saved) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoint, "save_checkpoint", save_then_die)
    with pytest.raises(KeyboardInterrupt):
        run.train(recipe, tmp_path)
    first = checkpoint.read_progress(tmp_path)["curve"]
    with pytest.raises(InputError, match="seed: 0 there, 1 now"):
        run.train(recipe.replace(seed=1), tmp_path)

    policy = build_model(recipe).policy
    checkpoint.restore(tmp_path, policy)
    assert all(
        (array == saved[1][name]).all() for name, array in checkpoint.arrays_of(policy).items()
    )
    assert {int(moments["step"]) for moments in policy.optimizer.state.values()} == {4}
    curve = run.train(recipe, tmp_path)
    assert curve[:2] == first
    assert [point["steps"] for point in curve] == [0, 256, 512, 768]


def test_plain_ppo_trains_and_fits_only_its_own_shapes(tmp_path):
    recipe = load_recipe("plain-ppo", steps=1, envs=32, terminals=4, validation_episodes=4)
    best = min(point["validation_cost"] for point in run.train(recipe, tmp_path))
    env = make("BerthWeekly-v0", weeks=1, terminal_seed=200)
    assert sum(play(env, tmp_path, seed).cost for seed in range(4)) / 4 == pytest.approx(best)
    with pytest.raises(InputError, match="b_slots is 75, not 56"):
        make_policy(tmp_path, make("BerthWeekly-v0", config="large"))


def test_several_seeds_train_on_a_cluster(scheduler, write, tmp_path):
    recipe = write(TINY, "tiny.toml")
    words = ["--recipe", str(recipe), "--set", "steps=256", "--out", str(tmp_path)]
    assert main(["train", *words, "--seeds", "1,2", "--scheduler", scheduler]) == 0
    assert [read_agent(tmp_path / f"seed-{seed}")[1]["seed"] for seed in (1, 2)] == [1, 2]
    assert checkpoint.read_progress(tmp_path / "seed-2")["curve"][-1]["steps"] == 256


def test_a_recipe_cannot_train_on_the_test_terminals():
    with pytest.raises(InputError, match="test suite's 1000"):
        load_recipe("quick", terminal_seed=1000)
    with pytest.raises(InputError, match="Did you mean 'quick'"):
        load_recipe("quik")


def test_the_command_that_training_suggests_works(tmp_path, capsys):
    quick = ["steps=0", "envs=32", "terminals=4", "validation_episodes=4"]
    words = [word for key in quick for word in ("--set", key)]
    assert main(["train", "--recipe", "plain-ppo", "--out", str(tmp_path), *words]) == 0
    suggested = shlex.split(capsys.readouterr().out.partition("Try: berth ")[2])
    for weeks in ([], ["--set", "weeks=4"]):
        assert main([*suggested, "--episodes", "1", "--option", "tabu.iterations=0", *weeks]) == 0


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("tutorial", {}),
        (
            "quick",
            {"env": "BerthPlacement-v1", "teacher_episodes": 1, "n_steps": 4, "batch_size": 64},
        ),
    ],
)
def test_an_agent_of_any_environment_plays_as_it_validated(tmp_path, name, keys):
    problems = [{"config": "small", "set": {"weeks": 1}}]
    small = {"steps": 1, "envs": 16, "terminals": 4, "validation_episodes": 4, "problems": problems}
    curve = run.train(load_recipe(name, **small, **keys), tmp_path)
    env = make("BerthWeekly-v0", config="small", weeks=1, terminal_seed=200)
    cost = sum(play(env, tmp_path, seed).cost for seed in range(4)) / 4
    assert cost == pytest.approx(min(point["validation_cost"] for point in curve))


def test_a_recipes_pools_earn_no_warning_beside_a_file():
    problem = Problem(set={"template": CONFIGS / "examples" / "template.csv", "quay_m": 700})
    for config_of in (training_config, validation_config):
        assert config_of(load_recipe("quick"), problem).given == {"template", "quay_m"}
