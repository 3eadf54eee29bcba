"""Training by proximal policy optimisation (PPO; Schulman et al., 2017), from stable-baselines3.

If the recipe names a teacher, the network first learns to imitate that planner. PPO then runs in
stretches of `validate_every` steps, with a validation and a checkpoint after each. The input is a
run's `Progress`, which holds its recipe and its folder, and the outputs are the files there.
"""

from typing import Any

from tqdm import tqdm

from agents.playing.mlp_agent import OBSERVATION_VERSION, describe_fit
from agents.training import checkpoint
from agents.training.imitation import demonstrate, imitate
from agents.training.model import build_model, training_config
from agents.training.progress import Progress
from berth_env.core.rng import mix
from berth_env.errors import InputError
from berth_env.experiments.one_episode import make_env


def reinforce(progress: Progress) -> None:
    """Train until the recipe's `steps` are done, from the checkpoint if there is one."""
    recipe, model = progress.recipe, build_model(progress.recipe)
    envs = model.env.unwrapped
    for label, batch in progress.validation.items():
        theirs = batch.single_observation_space, batch.single_action_space
        if recipe.env_id is None and _shapes(*theirs) != _shapes(
            envs.observation_space, envs.action_space
        ):
            raise InputError(
                f"{label}: the calls for training and those for validation need spaces of "
                "different sizes; set the config's `limits`, so that they have the same"
            )
    model.num_timesteps, envs.seconds = progress.last["steps"], progress.last["simulator_seconds"]
    model.set_logger(progress.logger)
    if progress.curve:
        checkpoint.restore(progress.out, model.policy)
    else:
        _validate(progress, model, "untrained")
    if recipe.teacher and len(progress.curve) == 1:  # only the untrained network is on the curve
        _imitate(progress, model, recipe.teacher)

    # A resumed run goes on with new episodes; it does not replay the first ones.
    envs.seed(mix(recipe.seed, model.num_timesteps) // 2)
    with tqdm(
        total=recipe.steps,
        initial=model.num_timesteps,
        unit=" steps",
        unit_scale=True,
        disable=None,
    ) as bar:

        def show_progress(*_: Any) -> bool:
            bar.update(envs.num_envs)
            return True  # False would stop the training

        while model.num_timesteps < recipe.steps:
            steps = min(recipe.validate_every, recipe.steps - model.num_timesteps)
            model.learn(steps, callback=show_progress, reset_num_timesteps=False)
            _validate(progress, model, "ppo")
            bar.set_postfix(validation=f"{progress.last['validation_cost']:.1f}")


def _imitate(progress: Progress, model: Any, teacher: str) -> None:
    recipe, examples = progress.recipe, []
    for number, problem in enumerate(recipe.problems):
        env = make_env(training_config(recipe, problem), problem.period)
        # Hashing a negative number keeps these seeds apart from PPO's, which hash a step count.
        first = mix(recipe.seed, -2 - number) // 2
        seeds = range(first, first + recipe.teacher_episodes)
        examples += demonstrate(
            env, teacher, recipe.teacher_settings, seeds, recipe.features_version
        )
    agreement = imitate(model.policy.scorer, examples, recipe.imitation_epochs)
    progress.logger.record("imitation/agreement", agreement)
    _validate(progress, model, "imitation")


def _shapes(observations: Any, actions: Any) -> tuple[Any, ...]:
    return actions.shape, {key: box.shape for key, box in observations.items()}


def _validate(progress: Progress, model: Any, stage: str) -> None:
    """Validate the model, save it as the agent if it is the best yet, and write a checkpoint."""
    recipe, envs, policy = progress.recipe, model.env.unwrapped, model.policy
    if progress.validate(stage, model.num_timesteps, envs.seconds, model):
        if recipe.algorithm != "ppo":  # a scorer of candidates, which plays without its critic
            progress.save_agent(policy.scorer, {"observation_version": recipe.features_version})
        elif recipe.env:  # BerthRule-v0, whose spaces do not depend on the layout
            fit = {"env": recipe.env, "observation_version": OBSERVATION_VERSION}
            progress.save_agent(policy, fit)
        else:
            progress.save_agent(policy, describe_fit(envs.batches[0].layout))
    progress.save_checkpoint(policy)
