"""Learned agents: networks, training and shipped weights."""

from berth_env.moved import keep_paths

# A module's released path, and its path now.
_MOVED = {
    "checkpoint": "training.checkpoint",
    "command": "training.command",
    "imitation": "training.imitation",
    "loading": "playing.loading",
    "mlp_agent": "playing.mlp_agent",
    "model": "training.model",
    "network": "training.network",
    "recipe": "training.recipe",
    "rewards": "training.rewards",
    "sb3_model": "playing.sb3_model",
    "seeds": "training.seeds",
    "set_agent": "playing.set_agent",
    "vec_env": "training.vec_env",
    "weights": "playing.weights",
}

keep_paths(__name__, _MOVED)
