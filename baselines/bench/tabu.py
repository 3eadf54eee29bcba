"""The tabu search's speed, and whether its default limits are high enough."""

import time
from collections.abc import Iterator
from statistics import fmean

from baselines.fcfs import FirstComeFirstServed
from baselines.tabu.outer import Tabu, TabuSettings
from berth_env.core.resources.board import Board
from berth_env.envs.period import BerthDailyEnv, BerthWeeklyEnv
from berth_env.experiments.one_episode import play
from berth_env.experiments.problem import TUNING_POOL


def tabu_speed() -> Iterator[tuple[str, str]]:
    """daily tabu with 30 scenarios on 20 one-week episodes of large"""
    env = BerthDailyEnv("large", weeks=1, terminal_seed=TUNING_POOL)
    tabu = Tabu(env)
    tabu.warm_up()
    seconds = [play(env, tabu, seed).seconds for seed in range(20)]
    yield "seconds a week, mean", f"{fmean(seconds):.2f}"
    yield "seconds a week, slowest", f"{max(seconds):.2f}"

    boards, fcfs = [], FirstComeFirstServed(env)
    for seed in range(20):
        observation, _ = env.reset(seed=seed)
        for _ in range(5):
            boards.append(plain_board(env.layout.read(observation)))
            observation = env.step(fcfs.predict(observation)[0])[0]
    began = time.perf_counter()
    count = sum(len(plain_first_fit(*board)) for board in boards * 50)
    plain, compiled = count / (time.perf_counter() - began), tabu.placements / sum(seconds)
    yield "placements a second, plain Python first-fit", f"{plain:,.0f}"
    yield "placements a second, tabu", f"{compiled:,.0f}, {compiled / plain:.0f}×"


def tabu_limits() -> Iterator[tuple[str, str]]:
    """mean cost of 50 one-week episodes at the default iteration limits, and at twice those"""
    default = TabuSettings()
    doubled = {key: 2 * getattr(default, key) for key in ("iterations", "inner_iterations")}
    for make in (BerthDailyEnv, BerthWeeklyEnv):
        for scale in ("small", "medium", "large"):
            env = make(scale, weeks=1, terminal_seed=TUNING_POOL)
            once, twice = (
                fmean(play(env, tabu, seed).schedule.cost for seed in range(50))
                for tabu in (Tabu(env), Tabu(env, **doubled))
            )
            yield (
                f"{scale}, {env.period}",
                f"{once:.2f} to {twice:.2f}, gain {1 - twice / once:.2%}",
            )


Placement = tuple[int, int, int, int]  # start and end in time steps, low and high in segments
Call = tuple[int, int, int]  # release, handling, length


def plain_board(board: Board) -> tuple[int, list[Placement], list[Call]]:
    """Turn a board into the arguments of `plain_first_fit`, with the calls of classes B and C."""
    quay, status = board.quay, board.status
    columns = (
        column[: quay.size[0]].tolist() for column in (quay.start, quay.end, quay.low, quay.high)
    )
    slots = [*range(status["b_end"]), *range(status["a_end"], status["c_end"])]
    calls = board.calls[slots][["arrival_min", "handling", "length"]].tolist()
    return quay.segments, list(zip(*columns, strict=True)), calls


def plain_first_fit(segments: int, taken: list[Placement], calls: list[Call]) -> list[Placement]:
    """Place calls by first-fit in plain Python, to compare the compiled decoder's speed with.

    Args:
        segments: The length of the quay.
        taken: The placements that are there already.
        calls: The calls to place, in order. The yard is left out.

    Returns:
        Each call's placement, at its earliest start and then its lowest position.
    """
    placements = list(taken)
    for arrival, handling, length in calls:
        start = max(arrival, 0)
        while True:
            overlapping = [
                placement
                for placement in placements
                if placement[0] < start + handling and start < placement[1]
            ]
            position = 0
            for _, _, low, high in sorted(overlapping, key=lambda placement: placement[2]):
                if low < position + length:
                    position = max(position, high)
            if position + length <= segments:
                break
            start = min(placement[1] for placement in overlapping)
        placements.append((start, start + handling, position, position + length))
    return placements[len(taken) :]
