"""The networks of `fitted-q`, and their fit by least squares. Importing loads torch."""

from collections.abc import Iterator

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from paclitaxel_env.agents.networks import perceptron, repeatable
from paclitaxel_env.contract.agent import Briefing

BUMPS = 14
BATCH_SIZE = 512
LEARNING_RATE = 0.005


class Curve(nn.Module):
    """A smooth curve of values over the doses: a level plus bell-shaped bumps."""

    def __init__(self, briefing: Briefing, visible: NDArray[np.float32], width: int) -> None:
        super().__init__()
        doses = briefing.regimen.doses
        places = np.interp(doses, (doses[0], doses[-1]), (0, BUMPS - 1))
        bumps = np.exp(-0.5 * (places - np.arange(BUMPS)[:, None]) ** 2)
        unit = np.abs(briefing.rewards).max() / 2
        self.shapes = torch.tensor(unit * np.vstack([np.ones(len(doses)), bumps])).float()
        self.visible = torch.tensor(visible)
        self.heights = perceptron(len(visible), width, len(self.shapes))

    def forward(self, inputs: Tensor) -> Tensor:
        return self.heights(inputs * self.visible) @ self.shapes


def curve_networks(briefing: Briefing, visible: NDArray[np.float32], width: int) -> nn.ModuleList:
    """One for each cycle. `visible` is 1 for each input that they may use, and 0 for the rest."""
    return nn.ModuleList(Curve(briefing, visible, width) for _ in range(briefing.regimen.cycles))


def fit(
    network: nn.Module,
    inputs: NDArray[np.float32],
    targets: NDArray[np.float32],
    epochs: int,
    rng: np.random.Generator,
) -> Iterator[float]:
    """Yields each epoch's mean squared error."""
    x, y = torch.from_numpy(inputs), torch.from_numpy(targets)
    optimizer = torch.optim.Adam(network.parameters(), LEARNING_RATE, fused=True)
    steps = epochs * -(-len(x) // BATCH_SIZE)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimizer, lambda step: min((step + 1) / 20, 1 - step / steps)
    )
    for _ in range(epochs):
        total = 0.0
        with repeatable(int(rng.integers(2**63))):
            for rows in torch.randperm(len(x)).split(BATCH_SIZE):
                loss = nn.functional.mse_loss(
                    network(x.index_select(0, rows)), y.index_select(0, rows)
                )
                optimizer.zero_grad()
                loss.backward()
                optimizer.step()
                schedule.step()
                total += loss.item() * len(rows)
        yield total / len(x)
