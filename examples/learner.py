"""A learner in one file: natural policy gradient for a linear dosing rule, on the vector env.

Train it:      paclitaxel train examples/learner.py:PolicyGradient
Its curves:    tensorboard --logdir runs
Few patients:  paclitaxel leaderboard --agent examples/learner.py:PolicyGradient --budget 365
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from paclitaxel_env import Briefing, Policy, Training


@dataclass
class PolicyGradient:
    patients: int = 200_000  # to train on, unless there is a budget
    noise: float = 0.2  # of exploration, where −1 is the lowest dose and +1 the highest
    step_size: float = 0.05
    weights: np.ndarray | None = field(default=None, init=False)

    def start(self, briefing: Briefing, seeds: np.ndarray) -> Policy:
        return lambda observations: to_actions(self.levels(observations), briefing)

    def levels(self, observations: np.ndarray) -> np.ndarray:
        if self.weights is None:
            return np.zeros(len(observations))
        return features(observations) @ self.weights

    def train(self, training: Training) -> Iterator[float]:
        total, briefing = training.budget or self.patients, training.briefing
        lanes = min(max(total // 20, 1), 1000)
        # The harness seeds these envs and counts their patients. `training.seed` is already hashed.
        envs = training.make_envs(lanes)
        rng = np.random.default_rng([training.seed, training.patients])
        observations, _ = envs.reset()
        if self.weights is None:  # otherwise this run was resumed
            self.weights = np.zeros(features(observations).shape[1])

        while training.patients < total:
            seen, noises, rewards = [], [], []
            for _ in range(briefing.regimen.cycles):  # all lanes end together, and reset at once
                seen.append(features(observations))
                noises.append(rng.normal(size=lanes))
                levels = self.levels(observations) + self.noise * noises[-1]
                observations, reward, *_ = envs.step(to_actions(levels, briefing))
                rewards.append(reward)

            # The natural gradient is a regression. Each dose is credited with its own cycle.
            inputs, advantages = np.vstack(seen), rewards - np.mean(rewards, axis=1, keepdims=True)
            curvature = inputs.T @ inputs + 100 * np.eye(len(self.weights))
            gradient = inputs.T @ (advantages * noises).ravel()
            self.weights += self.step_size * np.linalg.solve(curvature, gradient) / self.noise
            training.log("train/return", np.sum(rewards, axis=0).mean())
            yield training.patients / total  # the harness may now validate and save

    def save(self, folder: Path) -> None:
        np.save(folder / "weights.npy", self.weights)

    def load(self, folder: Path) -> None:
        self.weights = np.load(folder / "weights.npy")


def features(observations: np.ndarray) -> np.ndarray:
    return np.column_stack([observations, np.ones(len(observations))])


def to_actions(levels: np.ndarray, briefing: Briefing) -> np.ndarray:
    regimen = briefing.regimen
    return regimen.nearest_action(np.interp(levels, (-1, 1), (regimen.doses[0], regimen.doses[-1])))
