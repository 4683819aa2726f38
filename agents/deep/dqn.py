"""Deep Q-learning, by stable-baselines3, with a network that we made for dosing.

The advantage is a parabola over the doses. In place of ε-greedy, it explores by normal noise on the
greedy dose, whose SD it logs as `rollout/exploration_rate`.
"""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from paclitaxel_env import Briefing, Policy, Seeds
from paclitaxel_env.toolkit import GreedyPolicy, Range

from .sb3_agent import Rounds, Sb3Agent, reward_scale

FIRST_NOISE, LAST_NOISE = 0.2, 0.06  # SD of exploration, as a share of the range of doses
ANYWHERE = 0.15  # where there is a pause, so many steps try it or leave it for any dose
MEMORY = 500_000  # steps


@dataclass
class Dqn(Sb3Agent):
    # Gradient steps in each round; by default more with more lanes.
    updates: Annotated[int, Range(1, 10_000)] | None = None
    batch_size: Annotated[int, Range(1, 100_000)] = 256  # remembered steps in each update

    quick_options: ClassVar = {"patients": 1000}
    default_steps = 1_200_000

    def start(self, briefing: Briefing, seeds: Seeds) -> Policy:
        from .networks import scores

        observe, inputs = self._observer(briefing, seeds)
        network = self._trained_network(briefing, inputs)
        scale = reward_scale(self._as_trained(briefing))
        return GreedyPolicy(lambda observations: scale * scores(network, observe(observations)))

    def _algorithm(self, rounds: Rounds, **settings: Any) -> Any:
        from .networks import PauseOrPeak
        from .sb3_parts import NearbyDQN, PeakedQ

        def noise() -> float:
            return FIRST_NOISE + (LAST_NOISE - FIRST_NOISE) * self._rounds_done / rounds.count

        can_pause = isinstance(settings["policy_kwargs"]["network"].peak, PauseOrPeak)
        return NearbyDQN(
            PeakedQ,
            noise=noise,
            anywhere=ANYWHERE if can_pause else 0,
            buffer_size=min(rounds.steps, MEMORY),
            learning_starts=0,
            batch_size=self.batch_size,
            train_freq=rounds.cycles,
            gradient_steps=self.updates or round(1.2 * rounds.round_steps**0.4),
            target_update_interval=rounds.round_steps,
            **settings,
        )
