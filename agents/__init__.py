"""Trained agents.

`playing` loads and runs them, and `training` makes them. Each other folder holds the weights of
one shipped agent. `example` is a short training script to begin from.
"""

from berth_env.moved import keep_names, keep_paths

# A module's released path, and its path now.
_MOVED = {
    "checkpoint": "training.checkpoint",
    "command": "training.command",
    "imitation": "training.imitation",
    "loading": "playing.loading",
    "mlp_agent": "playing.mlp_agent",
    "model": "training.model",
    "network": "training.network",
    "playing.fitting": "playing.resizing",
    "recipe": "training.recipe",
    "rewards": "training.rewards",
    "sb3_model": "playing.sb3_model",
    "seeds": "training.seeds",
    "set_agent": "playing.set_agent",
    "training.aiming": "training.target_search",
    "vec_env": "training.vec_env",
    "weights": "playing.weights",
}
# By a module's present path: the released names that have left it, and where each is now.
_NAMES = {
    "playing.resizing": {
        "Refitted": "Resized",
        "refitted": "resized",
    },
    "training.target_search": {"improve_aims": "improve_targets"},
}

keep_paths(__name__, _MOVED)
keep_names(__name__, _NAMES)
