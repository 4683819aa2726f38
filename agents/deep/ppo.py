"""Proximal policy optimisation, by stable-baselines3, with a network that we made for dosing.

The logits are a parabola over the doses, so the policy explores by a normal distribution on them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np

from paclitaxel_env import Actions, Briefing, ClinicMemory, Observations, Policy, Seeds, Unavailable
from paclitaxel_env.toolkit import Range

from .chart_memory import ChartMeans
from .network_agent import Observer
from .objectives import has_pause
from .sb3_agent import Rounds, Sb3Agent

GAE_LAMBDA = 0.8


@dataclass
class Ppo(Sb3Agent):
    epochs: Annotated[int, Range(1, 1000)] = 4  # passes over each round's steps
    entropy: Annotated[float, Range(0)] = 0.01  # the weight of the bonus for a wide choice of doses
    memory: bool = False  # also see the mean of the clinic's finished charts

    quick_options: ClassVar = {"patients": 2000}
    default_steps = 2_400_000

    def start(self, briefing: Briefing, seeds: Seeds) -> Policy:
        return self.start_clinics(briefing, seeds).start(briefing, seeds)

    def start_clinics(self, briefing: Briefing, seeds: Seeds) -> ClinicMemory:
        _, inputs = self._observer(briefing, seeds)
        network = self._trained_network(briefing, 2 * inputs if self.memory else inputs)
        means = ChartMeans(len(seeds), inputs) if self.memory else None
        return Memory(network.peak, self._observer, means)

    def _wrap(self, env: Any, briefing: Briefing) -> Any:
        from .sb3_parts import WithChartMeans

        if self.memory and briefing.patients_per_clinic == 1:
            raise Unavailable("memory=true needs clinics, as PaclitaxelClinics-v0 has.")
        return WithChartMeans(env, briefing.patients_per_clinic) if self.memory else env

    def _algorithm(self, rounds: Rounds, **settings: Any) -> Any:
        from stable_baselines3 import PPO

        from .sb3_parts import PeakedActorCritic

        batch_size = rounds.round_steps if rounds.round_steps % 2 else rounds.round_steps // 2
        return PPO(
            PeakedActorCritic,
            n_steps=rounds.cycles,
            batch_size=batch_size,
            n_epochs=self.epochs,
            ent_coef=self.entropy,
            gae_lambda=GAE_LAMBDA,
            normalize_advantage=batch_size > 1,
            **settings,
        )


@dataclass
class Memory:
    """Treats a batch of clinics. Without `means` it remembers nothing."""

    actor: Any
    observer: Callable[[Briefing, Seeds], tuple[Observer, int]]
    means: ChartMeans | None

    def start(self, briefing: Briefing, seeds: Seeds) -> Policy:
        from .networks import scores

        self._observe, _ = self.observer(briefing, seeds)

        def policy(observations: Observations) -> Actions:
            inputs = self._observe(observations)
            logits = scores(self.actor, self.means.beside(inputs) if self.means else inputs)
            if has_pause(briefing):  # it must be likelier than all the doses together
                logits[:, 0] += logits[:, 1:].max(-1) - np.logaddexp.reduce(logits[:, 1:], -1)
            return logits.argmax(-1)

        return policy

    def learn(self, observations: Observations) -> None:
        if self.means:
            self.means.add(self._observe(observations))
