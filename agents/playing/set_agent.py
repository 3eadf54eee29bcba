"""Playing a trained scorer of candidates, in compiled code that needs no torch.

This is the forward pass of `agents.training.network.Scorer`, so change the two together. Its inputs
are one turn's features: a row for each candidate place of a call, a row for each rival (a call that
competes with it), and a status vector. Its output is a score for each candidate, and the highest is
played. All features are first standardised. Then:

1. Each rival passes through the layer `rival`, and the results are pooled by sum and by maximum.
2. `merge` joins those with the status into a context, which `bias` widens.
3. Each candidate passes through `first`, has the widened context added, and goes on through
   `second` and `score`. `direct` adds a linear function of the candidate's features.

Kernels cannot allocate, so each layer's array has a spare row that receives its outputs.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agents.playing.cranes import reads_cranes
from agents.playing.weights import Arrays
from berth_env.core.jit import inline_kernel, kernel, without_dispatch
from berth_env.core.records import Floats32
from berth_env.envs.placement import VERSIONS, Shapes, feature_shapes
from berth_env.errors import InputError
from berth_env.policies.candidate_scoring import Chooser

RIVAL_SUM_DIVISOR = 4  # keeps the sum over the rivals about as large as their maximum

# An activation is given as the lowest value that it lets through.
_RELU, _LINEAR = np.float32(0), np.float32(-np.inf)
_LAYERS = "context.rival", "context.merge", "bias", "first", "second", "score", "direct"
_BIASES, _OUTPUT = -2, -1  # the last two rows of a layer's array
_MEANS, _SCALES = 0, 1  # the first two rows of an input's array


class _Network(NamedTuple):
    """The weights, with room for the values that pass through them.

    The first seven arrays are layers. A layer has a row of weights for each input, then a row of
    biases, and then a row for its output. The next three standardise the inputs. Each has a row of
    means, a row of scales, and a row for its output. `pooled` is the input of `merge`.
    """

    rival: Floats32
    merge: Floats32
    bias: Floats32
    first: Floats32
    second: Floats32
    score: Floats32
    direct: Floats32
    candidates: Floats32
    rivals: Floats32
    status: Floats32
    pooled: Floats32


class SetAgent(Chooser):
    """An agent that takes the candidate with the highest score.

    Args:
        env: The environment to play, or its layout.
        weights: A `Scorer`'s arrays, under torch's names for them.
        record: The contents of `agent.json`. Its `observation_version` and `cranes` say which
            features to read.

    Raises:
        InputError: The version is unknown, or the weights do not have the shapes that it needs.
    """

    def __init__(self, env: Any, weights: Arrays, record: dict[str, Any]) -> None:
        version: Any = record.get("observation_version")
        if version not in list(VERSIONS):
            raise InputError(
                f"it was trained on observation version {version}, "
                f"but the environments' are {' and '.join(map(str, VERSIONS))}"
            )
        self.weights, self.record, self.features_version = weights, record, version
        self.reads_cranes = reads_cranes(record)
        super().__init__(env)
        try:
            _check_shapes(self._network, feature_shapes(version, self.reads_cranes))
        except (KeyError, ValueError) as error:
            raise InputError(f"its weights do not fit the environment: {error}") from None

    def stored_weights(self) -> Arrays:
        """Return the arrays that the agent was made from."""
        return self.weights

    def scores(self, candidates: Floats32, rivals: Floats32, status: Floats32) -> np.ndarray:
        """Score one turn's candidates. Both tables have a row of features each, and no padding."""
        network, scores = self._network, np.empty(len(candidates), np.float32)
        candidates, rivals, status = (
            np.array(part, np.float32, order="C") for part in (candidates, rivals, status)
        )
        widths = [table.shape[1] for table in (network.candidates, network.rivals, network.status)]
        row_shapes = [candidates.shape[1:], rivals.shape[1:], status.shape]
        if row_shapes != [(width,) for width in widths]:
            raise InputError(f"the agent takes rows of {widths} features")
        _score_all(network, candidates, rivals, status, scores)
        return scores

    @cached_property
    def _network(self) -> _Network:
        weights = self.weights
        layers = [_table(weights[f"{name}.weight"].T, weights[f"{name}.bias"]) for name in _LAYERS]
        inputs = [_table(weights[f"{key}_mean"], weights[f"{key}_scale"]) for key in VERSIONS[1]]
        merge = layers[_LAYERS.index("context.merge")]
        pooled = np.zeros(len(merge[:_BIASES]), np.float32)
        return _Network._make([*layers, *inputs, pooled])


def _table(rows: np.ndarray, last_row: np.ndarray) -> Floats32:
    """Stack some rows of weights above an empty row for the output."""
    return np.array(np.vstack([rows, last_row, np.zeros_like(last_row)]), np.float32, order="C")


def _check_shapes(network: _Network, shapes: Shapes) -> None:
    """Raise `ValueError` unless the layers fit together, since kernels do not check indices."""
    features = [shape[-1] for shape in shapes.values()]
    candidate_features, rival_features, status_features = features
    layers = network[: len(_LAYERS)]
    rival, merge, bias, first, second, score, direct = (layer.shape[1] for layer in layers)
    taken = [len(layer) - 2 for layer in layers]  # all rows but the biases and the output
    given = [
        rival_features,
        2 * rival + status_features,
        merge,
        candidate_features,
        first,
        second,
        candidate_features,
    ]
    standardised = [one.shape[1] for one in (network.candidates, network.rivals, network.status)]
    if taken != given or standardised != features or bias != first or score != 1 or direct != 1:
        raise ValueError(f"its layers take {taken} inputs, not {given}")


@kernel
def _score(
    network: _Network, candidates: Floats32, rivals: Floats32, status: Floats32, scores: Floats32
) -> None:
    _write_context(network, rivals, status)
    context = network.bias[_OUTPUT]
    inputs, hidden = network.candidates[_OUTPUT], network.first[_OUTPUT]
    for choice in range(len(candidates)):
        _standardise(network.candidates, candidates[choice])
        _apply(network.first, inputs, _LINEAR)
        for unit in range(len(hidden)):
            hidden[unit] = max(hidden[unit] + context[unit], _RELU)
        _apply(network.second, hidden, _RELU)
        _apply(network.score, network.second[_OUTPUT], _LINEAR)
        _apply(network.direct, inputs, _LINEAR)
        scores[choice] = network.score[_OUTPUT, 0] + network.direct[_OUTPUT, 0]


_score_all = without_dispatch(_score)


@inline_kernel
def _write_context(network: _Network, rivals: Floats32, status: Floats32) -> None:
    """Leave the turn's widened context in the output row of the layer `bias`."""
    pooled, width = network.pooled, network.rival.shape[1]
    pooled[:] = 0.0  # it holds the sums, then the maxima, then the status
    for row in rivals:
        _standardise(network.rivals, row)
        _apply(network.rival, network.rivals[_OUTPUT], _RELU)
        for unit, value in enumerate(network.rival[_OUTPUT]):
            pooled[unit] += value / RIVAL_SUM_DIVISOR
            pooled[width + unit] = max(pooled[width + unit], value)
    _standardise(network.status, status)
    for index, value in enumerate(network.status[_OUTPUT]):
        pooled[2 * width + index] = value
    _apply(network.merge, pooled, _RELU)
    _apply(network.bias, network.merge[_OUTPUT], _LINEAR)


@kernel
def _apply(layer: Floats32, inputs: Floats32, floor: np.float32) -> None:
    """Run a linear layer and its activation, and write the result to the layer's output row."""
    outputs, biases = layer[_OUTPUT], layer[_BIASES]
    for unit in range(len(outputs)):
        outputs[unit] = biases[unit]
    for index in range(len(inputs)):
        value, weights = inputs[index], layer[index]
        if value != 0:  # after a ReLU, many inputs are 0
            for unit in range(len(outputs)):
                outputs[unit] += value * weights[unit]
    for unit in range(len(outputs)):
        outputs[unit] = max(outputs[unit], floor)


@inline_kernel
def _standardise(table: Floats32, row: Floats32) -> None:
    for index in range(len(row)):
        table[_OUTPUT, index] = (row[index] - table[_MEANS, index]) * table[_SCALES, index]
