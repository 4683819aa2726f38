"""A planner on the public model and filter: the dose with the highest expected reward.

Score it:  paclitaxel leaderboard --agent examples/planner.py:Planner --patients 1000
"""

from dataclasses import dataclass

import numpy as np

from paclitaxel_env import Briefing, ParticleFilter, Policy


@dataclass
class Planner:
    particles: int = 100

    given = "model"

    def start(self, briefing: Briefing, seeds: np.ndarray) -> Policy:
        """Called for each batch of new patients. What the policy remembers lives in here."""
        model = briefing.require_model()
        belief = ParticleFilter(model, seeds, particles=self.particles)
        actions = np.arange(len(briefing.regimen.doses))
        generators = [np.random.default_rng(seed) for seed in seeds]

        def policy(observations: np.ndarray) -> np.ndarray:
            belief.update(briefing.chart(observations))
            # A particle meets every dose with the same occasion effects, so doses compare fairly.
            occasions = [rng.normal(size=(self.particles, 1, 2)) for rng in generators]
            _, outcome = model.predict(belief.state[..., None], actions, np.stack(occasions))
            # The rewards are (patients, particles, doses), and NaN where the solver failed.
            expected = np.nansum(belief.weights[..., None] * outcome.reward, axis=1)
            return expected.argmax(axis=1)

        return policy
