"""Slips, forecasts and foresight: what is announced, and what stays hidden."""

import copy
from collections import defaultdict

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from helpers import IDS, ON_FORECASTS, make, play, rows, same, zeros

from berth_env import InputError
from berth_env.cli.main import main
from berth_env.core.records import CLOSURE, SERVICE, UNSCHEDULED

CARRIER = {2: 7.9, 3: 9.2, 5: 14.0, 7: 16.4}  # MSC's mean absolute errors in hours, by days ahead


def test_the_errors_in_the_output_files_are_a_carriers(tmp_path):
    words = ["--config", "uncertain-small", "--set", "weeks=200", "--set", "terminals=1"]
    assert main(["run", "--policy", "fcfs", "--out", str(tmp_path), *words]) == 0
    history, errors = defaultdict(list), defaultdict(list)
    for row in rows(tmp_path / "announcements.csv"):
        history[row["vessel"], row["eta_h"]].append((float(row["at_h"]), float(row["arrival_h"])))
    for call in rows(tmp_path / "schedule.csv"):
        said = [(-np.inf, float(call["eta_h"])), *history[call["vessel"], call["eta_h"]]]
        for days in CARRIER:
            # The announcement that stands when it first comes within so many days.
            ends = [at for at, _ in said[1:]] + [np.inf]
            due = next(a for (_, a), end in zip(said, ends, strict=True) if a - 24 * days < end)
            errors[days].append(abs(float(call["arrival_h"]) - due))
    assert {days: np.mean(errors[days]) for days in CARRIER} == pytest.approx(CARRIER, rel=0.25)


def test_handling_spreads_and_ships_come_near_their_last_announcement():
    env = make("BerthWeekly-v0", config="uncertain-medium", step_h=0.25, terminals=1, weeks=30)
    schedule = play(env, "fcfs")
    calls = [call for call in schedule.calls if not call.carried_over]
    last = {one.number: one.arrival_h for one in schedule.announcements}
    errors = [call.arrival_h - last.get(call.number, call.eta_h) for call in calls]
    factors = np.log([c.handling_h / (c.template_end_h - c.template_start_h) for c in calls])
    assert (min(errors), max(errors)) == (-4, 4)
    assert (factors.mean(), factors.std()) == pytest.approx((0, 0.2), abs=0.015)


def change_what_is_unknown(episode, rules, now, rng):
    """Rewrite each fact that the decision point at `now` cannot know, and count them."""
    changed = 0
    for index, call in enumerate(episode.calls[: episode.progress["count"]]):
        revisions = episode.revisions[index]
        if call["announced"] >= now + rules.foresight and call["kind"] in (UNSCHEDULED, CLOSURE):
            call["length"], call["imports"] = min(call["length"], 1), 0
        if call["kind"] != SERVICE or call["carried_over"]:
            continue
        if call["arrival"] >= now + rules.foresight:
            shift = now + rules.foresight + rng.integers(20) - call["arrival"]
            call["arrival"], call["slippage"] = call["arrival"] + shift, call["slippage"] + shift
            revisions["shift"][revisions["at"] > now] += 7
            changed += 1
        due = call["arrival"] - call["slippage"]
        advance = revisions["shift"][revisions["at"] <= now].min(initial=0)
        is_far = min(due + advance, call["arrival"]) >= now + rules.foresight + rules.lookahead
        if is_far and due != call["eta"]:
            call["arrival"] += 1
            episode.forecasts[index] = rng.integers(999)
        if is_far or (rules.foresight == 0 and call["arrival"] >= now):
            call["handling"] = rng.integers(1, 4)
            call["work"] = call["handling"] * call["cranes"]
    return changed


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("name", ON_FORECASTS)
def test_changing_what_is_not_yet_known_changes_nothing_earlier(env_id, name):
    period = {"period": "daily"} if "Placement" in env_id else {}
    env = make(env_id, **ON_FORECASTS[name], weeks=3, **period)
    rules, rng, changed = env.layout.rules, np.random.default_rng(0), 0
    for seed in range(8):
        env.reset(seed=seed)
        env.action_space.seed(seed)
        twin, actions, steps = copy.deepcopy(env), [], []
        while env._state.episode.progress["now"] < rules.week + seed * rules.day:
            actions.append(env.action_space.sample() * (1 if period else 0.1))
            steps.append((env.step(actions[-1]), env.schedule()))
        now, episode = int(env._state.episode.progress["now"]), twin._state.episode
        changed += change_what_is_unknown(episode, rules, now, rng)
        if rules.foresight == 0:  # a call that is alongside could take any longer
            played = env._state.episode.calls
            alongside = (played["kind"] == SERVICE) & (played["start"] < now)
            alongside &= played["start"] + played["handling"] > now
            episode.calls["handling"][alongside] += 2
            episode.calls["work"][alongside] += 2 * played["cranes"][alongside]
        for action, (step, schedule) in zip(actions, steps, strict=True):
            assert data_equivalence(twin.step(action), step, exact=True)
            assert twin.schedule() == schedule
    assert changed > 50


def test_with_a_days_foresight_a_week_has_the_papers_knowledge():
    weekly, daily = make("BerthWeekly-v0", foresight_h=24), make("BerthDaily-v0")
    fields = ["template_start", "length", "arrival_min", "arrival_max", "handling"]
    for seed in range(10):
        ours, papers = (env.layout.read(env.reset(seed=seed)[0]) for env in (weekly, daily))
        known = set(ours.calls[: ours.status["later_end"]][fields].tolist())
        assert set(papers.calls[: papers.status["later_end"]][fields].tolist()) <= known
        assert ours.calls["arrival_known"].sum() == papers.status["a_end"]
        assert ours.calls["handling_known"].sum() == papers.status["c_end"]


def test_the_foresight_of_a_period_is_the_same_as_none():
    assert same(make(foresight_h=24).reset(seed=0)[0], make().reset(seed=0)[0])


def test_an_observation_shows_the_latest_announcement():
    env, compared = make(config="uncertain-small"), 0
    observation, finished = env.reset(seed=0)[0], False
    while not finished:
        schedule, board = env.schedule(), env.layout.read(observation)
        said = {one.number: one.arrival_h for one in schedule.announcements}
        calls = board.calls[: board.status["later_end"]]
        for known in calls[calls["arrival_known"] == 0]:
            place = schedule.now_h + 4 * known["template_start"], 50 * known["template_position"]
            [call] = (
                c for c in schedule.pending if (c.template_start_h, c.template_position_m) == place
            )
            assert 4 * known["arrival"] == max(
                said.get(call.number, call.eta_h) - schedule.now_h, 0
            )
            compared += call.number in said
        observation, _, finished, _, _ = env.step(zeros(env))
    assert compared > 50


def test_slips_leave_the_other_disruptions_as_they_were():
    plain, slipping = make(config="storm"), make(config="storm", slip_per_day=0.1)
    plain.reset(seed=0), slipping.reset(seed=0)
    one, other = plain.reveal_future().calls, slipping.reveal_future().calls
    assert np.array_equal(one["arrival"], other["arrival"] - other["slippage"])
    assert np.array_equal(one[["kind", "handling"]], other[["kind", "handling"]])
    assert other["slippage"].any()


def test_slips_that_would_never_end_are_refused():
    with pytest.raises(InputError, match="hardly ever come"):
        make(slip_per_day=0.5)
