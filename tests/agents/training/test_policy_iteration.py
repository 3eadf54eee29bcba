import numpy as np
import pytest
from helpers import make, play, rows

from agents.playing.loading import SHIPPED
from agents.playing.weights import read_agent
from agents.training import policy_iteration
from agents.training.labelling import Round, Share, label_share
from agents.training.move_labels import label_moves
from agents.training.recipe import load_recipe
from agents.training.run import train
from berth_env import InputError, load_config
from berth_env.cli.main import main
from berth_env.experiments.attachments import Attachments

TINY = """
    algorithm = "regret"
    steps = 1200
    validate_every = 600
    problems = [
        { config = "small", period = "daily", set = { weeks = 1 } },
        { config = "uncertain-small", period = "weekly", set = { weeks = 1 } },
    ]
    terminals = 8
    validation_episodes = 8
    label_moves = 20
    label_futures = 8
    width = 16
    n_epochs = 30
    batch_size = 64
    learning_rate = 0.003
    ent_coef = 0.02
    threads = 1
"""


def weights_of(folder):
    return np.concatenate([array.ravel() for array in read_agent(folder)[0].values()])


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    (folder / "tiny.toml").write_text(TINY)
    assert main(["train", "--recipe", str(folder / "tiny.toml"), "--out", str(folder)]) == 0
    return folder


def test_it_learns_and_the_best_agent_is_kept(trained):
    curve = [float(row["validation_cost"]) for row in rows(trained / "curve.csv")]
    keys = {"weeks": 1, "terminals": 8, "terminal_seed": 200}
    envs = make(config="small", **keys), make("BerthWeekly-v0", config="uncertain-small", **keys)
    agent, rule = (
        np.mean([play(env, name, seed).cost for env in envs for seed in range(8)])
        for name in (trained, "rule")
    )
    assert len(curve) == 3 and agent == pytest.approx(min(curve))
    assert agent < rule
    assert (trained / "curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("where", ["--jobs", "--scheduler"])
def test_workers_give_the_same_agent(trained, tmp_path, scheduler, where):
    words = ["--recipe", str(trained / "tiny.toml"), "--out", str(tmp_path)]
    assert main(["train", *words, where, "2" if where == "--jobs" else scheduler]) == 0
    assert np.array_equal(weights_of(tmp_path), weights_of(trained))


def stop_and_resume(recipe, folder, monkeypatch, label, stop_at):
    """Interrupt a run at one call of `label`, resume it, and list the shares that were begun."""
    labelled = []

    def label_or_die(share, round_):
        labelled.append(share.name)
        if len(labelled) == stop_at:
            raise KeyboardInterrupt
        return label(share, round_)

    monkeypatch.setattr(policy_iteration, label.__name__, label_or_die)
    with pytest.raises(KeyboardInterrupt):
        train(recipe, folder)
    train(recipe, folder)
    return labelled


def test_a_stopped_run_labels_nothing_twice_and_ends_as_an_unbroken_one(
    trained, tmp_path, monkeypatch
):
    recipe = load_recipe(trained / "tiny.toml")
    labelled = stop_and_resume(recipe, tmp_path, monkeypatch, label_share, 4)
    assert labelled == ["0-0.npz", "0-1.npz", "600-0.npz", "600-1.npz", "600-1.npz"]
    assert np.array_equal(weights_of(tmp_path), weights_of(trained))


def test_it_trains_on_the_first_features_too(trained, tmp_path):
    keys = {"env": "BerthPlacement-v0", "steps": 100, "improvement_share": 1}
    assert train(load_recipe(trained / "tiny.toml", **keys), tmp_path)[-1]["stage"] == "regret"
    assert play(make("BerthPlacement-v0", weeks=1), tmp_path).served == 30


def test_the_regrets_of_a_small_case_are_as_calculated(write):
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd
        first,100,0,8,100,0,12
        left,150,8,16,0,8,16
        right,150,8,16,250,8,16
    """)
    share = Share("", load_config(calls=calls, quay_m=400), "daily", 0, 1)
    labels = label_share(share, Round(load_recipe("ranker"), Attachments(), None))
    # `first` stays one time step too long. At its template position, it makes a rival wait for
    # that time step, which costs 1. At the low end of the quay, it and a rival each move 100 m,
    # which costs 0.1. At the high end, it moves 200 m and a rival moves 100 m, which costs 0.15.
    # Regrets are in days, of six time steps each.
    assert labels["regrets"][1:4] * 6 == pytest.approx([0.9, 0, 0.05], abs=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"env": "BerthRule-v0"}, "takes BerthPlacement-v1 or"),
        ({"env": "BerthPlacement-v2"}, "if improvement_share is set"),
        ({"teacher": "tabu"}, "no teacher"),
        ({"algorithm": "maskable-ppo", "improvement_share": 1}, "improvement_share needs"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_recipe("ranker", **keys)


def test_the_labels_of_moves_are_the_changes_in_the_simulated_cost(write):
    calls = write("vessel,length_m,eta,etd,position_m\nonly,100,24,48,0\n")
    keys = {"late_share": 0, "handling_change_h": 0, "foresight_h": 0}
    share = Share("", load_config(calls=calls, quay_m=400, **keys), "weekly", 0, 1)
    weights = read_agent(SHIPPED.with_name("ranker-v0"))[0]
    labels = label_moves(share, Round(load_recipe("ranker"), Attachments(), weights))
    # The vessel is sure to be on time. So a sooner start is free, a later one costs the wait, and
    # the 300 m to the other end of the quay cost 0.6 h.
    assert labels["costs"] * 24 == pytest.approx([0, 4, 0, 8, 0, 12, 0, 0.6])


@pytest.fixture(scope="module")
def improving(trained):
    recipe = load_recipe(trained / "tiny.toml", steps=600, improvement_share=4, label_futures=32)
    return recipe, train(recipe, trained / "improving"), trained / "improving"


def test_a_second_network_learns_to_improve_executed_plans(improving):
    _, curve, folder = improving
    assert [point["stage"] for point in curve] == ["untrained", "regret", "moves", "moves", "moves"]
    assert [point["steps"] for point in curve] == [0, 600, 1400, 2200, 3000]
    keys = {"config": "uncertain-small", "weeks": 1, "terminals": 10, "terminal_seed": 200}
    without_moves, with_moves = (
        sum(play(env, folder, seed).cost for seed in range(100))
        for env in (make("BerthPlacement-v1", **keys), make("BerthPlacement-v2", **keys))
    )
    assert with_moves < without_moves


def test_a_run_that_is_stopped_among_the_moves_ends_as_an_unbroken_one(
    improving, tmp_path, monkeypatch
):
    recipe, _, folder = improving
    labelled = stop_and_resume(recipe, tmp_path, monkeypatch, label_moves, 2)
    assert labelled == ["600-0.npz", "1400-0.npz", "1400-0.npz", "2200-0.npz"]
    assert np.array_equal(weights_of(tmp_path), weights_of(folder))


def test_no_moves_are_learned_where_no_plan_is_executed(trained, tmp_path):
    keys = {"steps": 50, "improvement_share": 1, "problems": [{"config": "small"}]}
    curve = train(load_recipe(trained / "tiny.toml", **keys), tmp_path)
    assert curve[-1]["stage"] == "regret"
