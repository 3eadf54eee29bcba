"""An episode's hidden truth: how it is drawn, and how much of it a planner knows.

- `truth`: the `Episode`, which holds every call's true arrival and handling time.
- `draw`: draws all of an episode's disruptions at `reset`, with the help of the next four.
- `events`: cancellations, unscheduled calls, closures and outages.
- `handling`: how handling times differ from the template's.
- `slips`: how an announced arrival moves as the vessel approaches.
- `tables`: draws from the distributions that a user gives as tables.
- `announcements`: what is known of one call's arrival and handling time at a given moment.
- `knowledge`: copies what is known of all calls to the board that planners see.
- `execution`: plays a plan against the true arrivals, where the planner did not know them.
- `posterior`: samples what is hidden about a call, given what is known.
- `redraw`: replaces an episode's hidden truth with such a sample.
"""

from berth_env.core.episode.truth import Episode, new_episode

__all__ = ["Episode", "new_episode"]
