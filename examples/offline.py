"""Offline RL: fitted Q-iteration on a Minari dataset alone, with no env and no model.

Collect:  paclitaxel collect standard --epsilon 0.2
Run it:   python examples/offline.py paclitaxel/standard-v0
"""

from typing import Any

import click
import minari
import numpy as np
import torch
from torch import Tensor, nn

from paclitaxel_env.evaluation import evaluate

DISCOUNT, ROUNDS = 0.5, 3


class QNetwork(nn.Module):
    """The dose is an input, so what the records say of one dose carries over to its neighbours."""

    def __init__(self, size: int, doses: int) -> None:
        super().__init__()
        self.levels = torch.linspace(-2, 2, doses)
        self.layers = nn.Sequential(
            nn.Linear(size + 1, 64), nn.SiLU(), nn.Linear(64, 64), nn.SiLU(), nn.Linear(64, 1)
        )

    def forward(self, observations: Tensor, actions: Tensor) -> Tensor:
        return self.layers(torch.column_stack([observations, self.levels[actions]]))[:, 0]

    @torch.no_grad()
    def values(self, observations: Tensor) -> Tensor:
        """(patients, doses)."""
        actions = torch.arange(len(self.levels))[:, None].expand(-1, len(observations))
        return torch.column_stack([self(observations, action) for action in actions])

    def predict(self, observations: np.ndarray, **_: Any) -> tuple[np.ndarray, None]:
        return self.values(torch.as_tensor(observations)).argmax(1).numpy(), None


def learn(dataset: minari.MinariDataset, updates: int) -> QNetwork:
    episodes = [
        (e.observations[:-1], e.actions, e.rewards, e.observations[1:], e.terminations)
        for e in dataset.iterate_episodes()
    ]
    columns = (torch.as_tensor(np.concatenate(column)) for column in zip(*episodes, strict=True))
    observations, actions, rewards, following, ended = columns

    q = QNetwork(observations.shape[1], int(dataset.action_space.n))
    optimiser = torch.optim.AdamW(q.parameters(), lr=2e-3, weight_decay=0.1)
    for _ in range(ROUNDS):
        targets = rewards.float() + DISCOUNT * q.values(following).amax(1) * ~ended
        for batch in torch.randint(len(targets), (updates, 256)):
            loss = nn.functional.mse_loss(q(observations[batch], actions[batch]), targets[batch])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
    return q


@click.command()
@click.argument("dataset_id")
@click.option("--updates", default=1500, help="In each round.")
@click.option("--patients", default=10_000)
@click.option("--split", default="test")
@click.option("--seed", default=0)
def main(dataset_id: str, updates: int, patients: int, split: str, seed: int) -> None:
    torch.manual_seed(int(np.random.SeedSequence(seed).generate_state(1)[0]))
    agents = {"offline": learn(minari.load_dataset(dataset_id), updates), "standard": "standard"}
    print(evaluate(agents, patients=patients, split=split))


if __name__ == "__main__":
    main()
