"""Playing a trained agent.

`loading` is the way in. An agent from `berth train` is read by `weights`, and runs without torch in
`set_agent` or `mlp_agent`. `resizing` lets an agent play episodes of another length.

The modules named `sb3_*` play a user's own stable-baselines3 model, which needs torch. They exist
to give the model the inputs that it was trained on, or else to refuse it. Begin at `sb3_model`.
"""
