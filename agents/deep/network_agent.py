"""What `ppo`, `dqn` and `fitted-q` share: their options, their inputs, and saving as arrays."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np

from paclitaxel_env import Briefing, Endpoints, InputError, Observations, Seeds, Training
from paclitaxel_env.toolkit import BeliefSummary, Range, check_fields, require_extra

from .objectives import first_price

if TYPE_CHECKING:
    from torch import nn

    from .networks import Arrays

Observer = Callable[[Observations], Observations]
Width = Annotated[int, Range(1, 4096)]
WEIGHTS_FILE = "weights.npz"
BELIEF_STEPS = 90_000  # the default with the filter, whose steps cost a hundred times as much


@dataclass
class NetworkAgent(ABC):
    """A learner that trains a network in rounds.

    A resumed run goes on with the next round, but with a fresh optimiser and no replay buffer. It
    therefore ends with other weights than an unbroken run.
    """

    # How many to train on; by default a whole budget, or by `default_steps`.
    patients: Annotated[int, Range(1, 10**9)] | None = None
    # The discount; by default 0.5, 0.9 on a weekly regimen, and 1 with endpoints.
    gamma: Annotated[float, Range(0, 1)] | None = None
    belief: bool = False  # see the belief wrapper's summary too, which needs the model
    width: Width = 64  # units in each of the two hidden layers
    # On a task with endpoints, the weights to train for; by default the task's.
    weights: Annotated[tuple[float, ...], Range(-1_000_000, 1_000_000)] | None = None

    default_steps: ClassVar[int]  # cycles treated, unless `patients` is given

    def __post_init__(self) -> None:
        require_extra("sb3", "stable_baselines3")
        check_fields(self)
        if self.weights is not None:
            Endpoints(weights=self.weights)  # checks them
        self._arrays: Arrays = {}
        self._rounds_done = 0
        # On a task with endpoints: the weights that it was trained for, and its price of grade 4.
        self._trained_for: tuple[float, ...] = ()
        self._price = 0.0

    def save(self, folder: Path) -> None:
        arrays: dict[str, Any] = {"rounds_done": self._rounds_done, **self._arrays}
        if self._trained_for:
            arrays |= {"trained_for": self._trained_for, "price": self._price}
        np.savez(folder / WEIGHTS_FILE, **arrays)

    def load(self, folder: Path) -> None:
        with np.load(folder / WEIGHTS_FILE) as saved:
            arrays = dict(saved)
        self._rounds_done = int(arrays.pop("rounds_done"))
        self._trained_for = tuple(map(float, arrays.pop("trained_for", ())))
        self._price = float(arrays.pop("price", 0))
        self._arrays = arrays

    def _begin(self, training: Training) -> Briefing:
        """The briefing to train for."""
        if self.weights and not training.briefing.weights:
            raise InputError("weights needs endpoints, as PaclitaxelOutcomes-v0 has.")
        self._trained_for = self.weights or training.briefing.weights or ()
        briefing = self._as_trained(training.briefing)
        if briefing.weights and not self._rounds_done:
            self._price = first_price(briefing)
        return briefing

    def _as_trained(self, briefing: Briefing) -> Briefing:
        """With the weights that set the network's units, whichever it is scored on."""
        return replace(briefing, weights=self._trained_for or briefing.weights)

    def _patients(self, briefing: Briefing) -> int:
        steps = BELIEF_STEPS if self.belief else self.default_steps
        return self.patients or steps // briefing.regimen.cycles

    def _gamma(self, briefing: Briefing) -> float:
        if self.gamma is not None:
            return self.gamma
        return 1.0 if briefing.weights else 0.9 if briefing.regimen.is_weekly else 0.5

    @abstractmethod
    def _new_network(self, briefing: Briefing, inputs: int) -> "nn.Module": ...

    def _network(self, briefing: Briefing, inputs: int, seed: int = 0) -> Any:
        """A copy of the network as it stands. Before any training, `seed` gives its weights."""
        from . import networks

        with networks.repeatable(seed):
            network = self._new_network(briefing, inputs)
        if self._arrays:
            networks.set_weights(network, self._arrays)
        return network

    def _keep(self, network: "nn.Module", rounds_done: int) -> None:
        from . import networks

        self._arrays, self._rounds_done = networks.weights_of(network), rounds_done

    def _trained_network(self, briefing: Briefing, inputs: int) -> Any:
        if not self._arrays:
            raise InputError("This agent has not been trained. Get it from load_agent or train.")
        return self._network(briefing, inputs)

    def _observer(self, briefing: Briefing, seeds: Seeds) -> tuple[Observer, int]:
        """What turns these patients' observations into the network's inputs, and their number."""
        if not self.belief:
            return np.asarray, briefing.observation_space.shape[0]
        summary = BeliefSummary(briefing, seeds, drug_level=True)
        return summary, summary.observation_space.shape[0]
