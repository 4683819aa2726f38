"""A recurrent policy. The harness carries its state through each patient's cycles.

Run it:       pip install sb3-contrib && python examples/sb3_recurrent.py
Score again:  paclitaxel leaderboard --agent runs/recurrent-ppo.zip
"""

from pathlib import Path

import click
import numpy as np
from sb3_contrib import RecurrentPPO

from paclitaxel_env.envs.sb3 import make_vec_env
from paclitaxel_env.evaluation import evaluate

MODEL = Path("runs/recurrent-ppo.zip")


@click.command()
@click.option("--steps", default=200_000)
@click.option("--patients", default=10_000)
@click.option("--seed", default=0)
def main(steps: int, patients: int, seed: int) -> None:
    hashed = int(np.random.SeedSequence(seed).generate_state(1)[0])  # lane i gets a seed plus i
    model = RecurrentPPO(
        "MlpLstmPolicy",
        make_vec_env("Paclitaxel-v0", 256),
        learning_rate=3e-3,
        n_steps=6,
        batch_size=768,
        n_epochs=4,
        gamma=0.5,
        policy_kwargs={"lstm_hidden_size": 32, "net_arch": [64]},
        seed=hashed,
        device="cpu",
    )
    model.learn(steps)
    MODEL.parent.mkdir(exist_ok=True)
    model.save(MODEL)

    print(evaluate([MODEL, "standard"], patients=patients))


if __name__ == "__main__":
    main()
