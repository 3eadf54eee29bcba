import pytest
from helpers import make, play, same

from berth_env.cli.main import main


@pytest.mark.parametrize("kind", ["daily", "placement"])
def test_minari_loads_what_was_recorded_and_can_replay_it(tmp_path, monkeypatch, kind):
    import minari

    words = ["record", "--policy", "least-harm", "--episodes", "2", "--seed", "3"]
    words += [
        "--period",
        "daily",
        "--set",
        "weeks=1",
        "--set",
        "terminals=4",
        "--out",
        str(tmp_path),
    ]
    words += ["--placement"] * (kind == "placement")
    assert main(words) == 0
    assert main(words) == 2
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    name = f"berth/least-harm-{kind}-v0"
    assert list(minari.list_local_datasets()) == [name]
    dataset = minari.load_dataset(name)
    env, episode = dataset.recover_environment(), dataset[1]
    assert dataset.total_episodes == 2
    assert episode.rewards.sum() == pytest.approx(-play(make(weeks=1), "least-harm", 4).cost)
    env.reset(seed=4)
    for step, action in enumerate(episode.actions, 1):
        assert same(
            env.step(action)[0], {key: rows[step] for key, rows in episode.observations.items()}
        )


@pytest.mark.parametrize("config", ["medium", "uncertain-cranes"])
@pytest.mark.parametrize(
    ("name", "env_id", "dataset"),
    [
        ("ppo-weekly", "BerthRule-v0", "rule"),
        ("ranker", "BerthPlacement-v1", "placement1"),
        ("ppo", "BerthWeekly-v0", "weekly"),
    ],
)
def test_any_environment_is_recorded(tmp_path, monkeypatch, name, env_id, dataset, config):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    words = ["--policy", name, "--episodes", "1", "--set", "terminals=4", "--set", "weeks=1"]
    words += ["--config", config]
    assert main(["record", *words, "--env", "BerthDaily-v0"]) == 2
    assert main(["record", *words, "--env", env_id]) == 0
    stored = minari.load_dataset(f"berth/{name}-{dataset}-v0")
    env = stored.recover_environment()
    env.reset(seed=0)
    assert [env.step(action)[1] for action in stored[0].actions] == stored[0].rewards.tolist()


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("a/x-v0", "two letters"),
        ("berth/data/x-v0", "named 'data'"),
        ("data/x-v0", "named 'data'"),
        ("berth/x-v01", "should look like"),
        ("berth/deep/x-v0/y-v0", "exists already"),
    ],
)
def test_an_id_is_listed_with_its_namespace_or_refused(tmp_path, monkeypatch, capsys, name, reason):
    import minari

    words = ["record", "--policy", "fcfs", "--episodes", "1", "--set", "terminals=1"]
    words += ["--out", str(tmp_path), "--dataset"]
    assert main([*words, "berth/deep/x-v0"]) == 0
    assert main([*words, name]) == 2
    assert reason in capsys.readouterr().err
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    assert list(minari.list_local_datasets()) == ["berth/deep/x-v0"]
    assert minari.namespace.list_local_namespaces() == ["berth", "berth/deep"]
