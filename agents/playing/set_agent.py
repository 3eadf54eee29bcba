"""A trained scorer of candidates, compiled so that using it needs no torch."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agents.playing.weights import Arrays
from berth_env.core.jit import inline_kernel, kernel, without_dispatch
from berth_env.core.records import Floats32
from berth_env.envs.placement import VERSIONS
from berth_env.errors import InputError
from berth_env.policies.candidate_scoring import Chooser

_RELU, _LINEAR = np.float32(0), np.float32(-np.inf)  # the least that a layer gives


class _Network(NamedTuple):
    """A layer has a row for each input, then one of biases, then room for its outputs."""

    rival: Floats32
    merge: Floats32
    bias: Floats32
    first: Floats32
    second: Floats32
    score: Floats32
    direct: Floats32
    candidates: Floats32  # an input has its means, its scales, and room for a row of it
    rivals: Floats32
    status: Floats32
    pooled: Floats32


class SetAgent(Chooser):
    """The twin of `agents.training.network.Scorer`. It serves any config and environment."""

    def __init__(self, env: Any, weights: Arrays, record: dict[str, Any]) -> None:
        version: Any = record.get("observation_version")
        if version not in list(VERSIONS):
            raise InputError(
                f"it was trained on observation version {version}, "
                f"but the environments' are {' and '.join(map(str, VERSIONS))}"
            )
        self.weights, self.record, self.features_version = weights, record, version
        super().__init__(env)
        try:
            _check_shapes(self._network, version)
        except (KeyError, ValueError) as error:
            raise InputError(f"its weights do not fit the environment: {error}") from None

    def stored_weights(self) -> Arrays:
        return self.weights

    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        network, scores = self._network, np.empty(len(candidates), np.float32)
        inputs = [np.array(part, np.float32, order="C") for part in (candidates, rivals, status)]
        widths = [table.shape[1] for table in (network.candidates, network.rivals, network.status)]
        if [part.shape[1:] for part in inputs[:2]] + [inputs[2].shape] != [(n,) for n in widths]:
            raise InputError(f"the agent takes rows of {widths} features")
        _score_all(network, inputs[0], inputs[1], inputs[2], scores)
        return scores

    @cached_property
    def _network(self) -> _Network:
        weights = self.weights
        names = "context.rival", "context.merge", "bias", "first", "second", "score", "direct"
        tables = [(weights[f"{name}.weight"].T, weights[f"{name}.bias"]) for name in names]
        tables += [(weights[f"{key}_mean"], weights[f"{key}_scale"]) for key in VERSIONS[1]]
        arrays = [
            np.array(np.vstack([*rows, 0 * rows[1]]), np.float32, order="C") for rows in tables
        ]
        return _Network(*arrays, np.zeros(len(arrays[1]) - 2, np.float32))  # type: ignore[call-arg]


def _check_shapes(network: _Network, version: int) -> None:
    """Kernels do not check indices."""
    features = [shape[-1] for shape in VERSIONS[version].values()]
    rival, merge, bias, first, second, score, direct, *inputs = (a.shape[1] for a in network[:-1])
    taken = [len(layer) - 2 for layer in network[:7]]
    given = [features[1], 2 * rival + features[2], merge, features[0], first, second, features[0]]
    if (taken, inputs, bias, score, direct) != (given, features, first, 1, 1):
        raise ValueError(f"its layers take {taken} inputs, not {given}")


@kernel
def _score(
    network: _Network, candidates: Floats32, rivals: Floats32, status: Floats32, scores: Floats32
) -> None:
    pooled, width = network.pooled, network.rival.shape[1]
    pooled[:] = 0.0
    for row in rivals:
        _standardise(network.rivals, row)
        _apply(network.rival, network.rivals[-1], _RELU)
        for unit, value in enumerate(network.rival[-1]):
            pooled[unit] += value / 4
            pooled[width + unit] = max(pooled[width + unit], value)
    _standardise(network.status, status)
    for index, value in enumerate(network.status[-1]):
        pooled[2 * width + index] = value
    _apply(network.merge, pooled, _RELU)
    _apply(network.bias, network.merge[-1], _LINEAR)
    inputs, hidden, context = network.candidates[-1], network.first[-1], network.bias[-1]
    for choice in range(len(candidates)):
        _standardise(network.candidates, candidates[choice])
        _apply(network.first, inputs, _LINEAR)
        for unit in range(len(hidden)):
            hidden[unit] = max(hidden[unit] + context[unit], _RELU)
        _apply(network.second, hidden, _RELU)
        _apply(network.score, network.second[-1], _LINEAR)
        _apply(network.direct, inputs, _LINEAR)
        scores[choice] = network.score[-1, 0] + network.direct[-1, 0]


_score_all = without_dispatch(_score)


@kernel
def _apply(layer: Floats32, inputs: Floats32, floor: np.float32) -> None:
    outputs, biases = layer[-1], layer[-2]
    for unit in range(len(outputs)):
        outputs[unit] = biases[unit]
    for index in range(len(inputs)):
        value, weights = inputs[index], layer[index]
        for unit in range(len(outputs) if value else 0):
            outputs[unit] += value * weights[unit]
    for unit in range(len(outputs)):
        outputs[unit] = max(outputs[unit], floor)


@inline_kernel
def _standardise(table: Floats32, row: Floats32) -> None:
    for index in range(len(row)):
        table[-1, index] = (row[index] - table[0, index]) * table[1, index]
