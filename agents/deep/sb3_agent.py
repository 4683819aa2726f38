"""What `ppo` and `dqn` share: a stable-baselines3 algorithm, run in rounds of patients."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from paclitaxel_env import BeliefWrapper, Briefing, Training
from paclitaxel_env.toolkit import Range, derive

from .network_agent import NetworkAgent
from .objectives import DAMPING, WeightedRewards, has_pause, next_price

if TYPE_CHECKING:
    from torch import nn


@dataclass(frozen=True)
class Rounds:
    """In a round, each lane treats one patient to the end, and then the network learns."""

    lanes: int
    count: int
    cycles: int

    @property
    def round_steps(self) -> int:
        return self.lanes * self.cycles

    @property
    def steps(self) -> int:
        return self.count * self.round_steps


@dataclass
class Sb3Agent(NetworkAgent):
    # Patients in a round; by default more with more patients.
    lanes: Annotated[int, Range(1, 10_000)] | None = None
    learning_rate: Annotated[float, Range(0, 1)] = 0.003  # at the start; it falls linearly to zero

    given = "experience"
    table_note = (
        "unlike ppo-plain, with a network and settings made for dosing, and by default trained "
        "far longer"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.belief:
            self.given = "model"

    def train(self, training: Training) -> Iterator[float]:
        from . import networks, sb3_parts

        briefing, rounds = self._begin(training), self._rounds(training)
        envs: Any = training.make_envs(rounds.lanes, vector_reward=bool(briefing.weights))
        if self.belief:
            envs = BeliefWrapper(envs, drug_level=True)
        if briefing.weights:
            envs = weighted = WeightedRewards(envs, briefing.weights)
            weighted.weights[1] = self._price
        env = self._wrap(sb3_parts.ScaledRewards(envs, reward_scale(briefing)), briefing)
        network = self._network(briefing, env.observation_space.shape[0], training.seed)
        with networks.repeatable(training.seed):
            algorithm = self._algorithm(
                rounds,
                env=env,
                gamma=self._gamma(briefing),
                learning_rate=lambda _: self.learning_rate * (1 - self._rounds_done / rounds.count),
                policy_kwargs={"network": network},
                stats_window_size=max(rounds.lanes, 100),
                device="cpu",
            )
        algorithm.num_timesteps = self._rounds_done * rounds.round_steps
        with closing(env), closing(sb3_parts.logger(training.log_folder)) as logger:
            algorithm.set_logger(logger)
            for done in range(self._rounds_done + 1, rounds.count + 1):
                with networks.repeatable(int(derive(training.seed, done))):
                    algorithm.learn(
                        rounds.round_steps, log_interval=None, reset_num_timesteps=False
                    )
                if briefing.weights:
                    share = weighted.take_share()
                    self._price = next_price(briefing, self._price, share)
                    weighted.weights[1] = next_price(briefing, self._price, share, DAMPING)
                    training.log("train/price_of_grade4", self._price)
                algorithm.dump_logs()
                self._keep(network, done)
                yield done / rounds.count

    @abstractmethod
    def _algorithm(self, rounds: Rounds, **settings: Any) -> Any:
        """The library's algorithm, set to learn once in each round."""

    def _wrap(self, env: Any, briefing: Briefing) -> Any:
        """The library's `VecEnv`, with whatever else the network is to see."""
        return env

    def _new_network(self, briefing: Briefing, inputs: int) -> "nn.Module":
        from .networks import PeakedValues

        return PeakedValues(inputs, self.width, briefing.regimen.doses, has_pause(briefing))

    def _rounds(self, training: Training) -> Rounds:
        """Whole rounds only, so the last patient is learnt from before a budget ends training."""
        patients = self._patients(training.briefing)
        if training.budget is not None:
            patients = min(self.patients or training.budget, training.budget)
        lanes = min(self.lanes or _lanes_for(patients), patients)
        return Rounds(lanes, patients // lanes, training.briefing.regimen.cycles)


def reward_scale(briefing: Briefing) -> float:
    """The unit of reward in which the networks learn, so that the settings suit any rewards."""
    return briefing.reward_spread / 3 or 1.0


def _lanes_for(patients: int) -> int:
    """From 5 lanes for 365 patients to 1,000 for 500,000, with few patients left over."""
    most = int(patients**0.75 / 17) + 1
    return min(range(most, most * 3 // 4, -1), key=lambda lanes: patients % lanes)
