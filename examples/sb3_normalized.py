"""Your own stable-baselines3 model behind `VecNormalize`: trained, saved, reloaded and scored.

Run it:       python examples/sb3_normalized.py
Score again:  paclitaxel leaderboard --agent examples/sb3_normalized.py:Normalized
"""

from pathlib import Path
from typing import Any

import click
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from paclitaxel_env.envs.sb3 import make_vec_env
from paclitaxel_env.evaluation import evaluate

FOLDER = "runs/normalized-ppo"


class Normalized:
    """The zip alone would be scored on raw observations, which this model has never seen."""

    def __init__(self, folder: str = FOLDER) -> None:
        self.model = PPO.load(f"{folder}/model.zip", device="cpu")
        self.scaling = VecNormalize.load(f"{folder}/scaling.pkl", make_vec_env("Paclitaxel-v0", 1))

    def predict(self, observations: np.ndarray, **keywords: Any) -> tuple[np.ndarray, Any]:
        return self.model.predict(self.scaling.normalize_obs(observations), **keywords)


@click.command()
@click.option("--steps", default=500_000)
@click.option("--patients", default=10_000)
@click.option("--seed", default=0)
def main(steps: int, patients: int, seed: int) -> None:
    hashed = int(np.random.SeedSequence(seed).generate_state(1)[0])  # lane i gets a seed plus i
    envs = VecNormalize(make_vec_env("Paclitaxel-v0", 256), gamma=0.5)
    model = PPO(
        "MlpPolicy",
        envs,
        learning_rate=2e-3,
        n_steps=12,
        batch_size=512,
        n_epochs=4,
        gamma=0.5,
        seed=hashed,
        device="cpu",
    )
    model.learn(steps)
    Path(FOLDER).mkdir(parents=True, exist_ok=True)
    model.save(f"{FOLDER}/model.zip")
    envs.save(f"{FOLDER}/scaling.pkl")

    print(evaluate({"normalized-ppo": Normalized(), "standard": "standard"}, patients=patients))


if __name__ == "__main__":
    main()
