"""Agents that see and act as they did behind our wrappers."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from paclitaxel_env import Actions, Observations, Seeds
from paclitaxel_env.agent import Briefing, Clairvoyant, Learner, Policy
from paclitaxel_env.belief.filter import MAX_PARTICLES, patients_that_fit
from paclitaxel_env.belief.summary import BeliefSummary
from paclitaxel_env.envs.wrappers.clinic import ClinicView
from paclitaxel_env.envs.wrappers.continuous_dose import continuous_space, nearest_actions
from paclitaxel_env.envs.wrappers.discrete_state import discrete_space, discrete_state
from paclitaxel_env.errors import InputError, check_number, unknown_name

from .adapters import Predictor

WRAPPERS = ("belief", "discrete", "continuous", "clinic")


@dataclass(frozen=True)
class Wrapped:
    """An agent that sees and acts as it did behind our wrappers."""

    agent: Any
    wrappers: tuple[str, ...]
    belief_options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for wrapper in self.wrappers:
            if wrapper not in WRAPPERS:
                raise unknown_name("wrapper", wrapper, WRAPPERS)
        if "belief" in self.wrappers and "discrete" in self.wrappers:
            raise InputError("An agent observes the belief or the discrete state, not both.")
        if isinstance(self.agent, Learner | Clairvoyant):
            raise InputError("The option wrapper is for agents that were trained elsewhere.")
        if hasattr(self.agent, "start_clinics"):
            raise InputError(
                "An agent with start_clinics reads the charts itself: give no wrapper."
            )
        check_number("belief_particles", self._particles, 1, MAX_PARTICLES, whole=True)

    @property
    def _particles(self) -> int:
        return self.belief_options.get("particles", 100)

    @property
    def patients_per_chunk(self) -> int:
        return patients_that_fit(self._particles)

    def start(self, briefing: Briefing, seeds: Seeds) -> Policy:
        observe, space = self.observer(briefing, seeds)
        act = self.actor(briefing, seeds, space)
        return lambda observations: act(observe(observations))

    def observer(self, briefing: Briefing, seeds: Seeds) -> tuple[Callable[[Any], Any], Any]:
        """The function that applies the wrappers to observations, and the space of its results."""
        if "belief" in self.wrappers:
            summary = BeliefSummary(briefing, seeds, **self.belief_options)
            return summary, summary.observation_space
        if "discrete" in self.wrappers:
            return functools.partial(discrete_state, task=briefing), discrete_space(briefing)
        return np.asarray, briefing.observation_space

    def actor(self, briefing: Briefing, seeds: Seeds, space: Any) -> Policy:
        """The policy that maps wrapped observations, which are in `space`, to indices of doses."""
        continuous = "continuous" in self.wrappers
        if isinstance(self.agent, Predictor):
            action_space = continuous_space() if continuous else briefing.action_space
            inner = self.agent.start_in(briefing, space, action_space, len(seeds))
        else:
            inner = self.agent.start(briefing, seeds)

        def continuous_policy(observations: Observations) -> Actions:
            actions = np.reshape(inner(observations), (len(seeds), -1))
            return nearest_actions(briefing.regimen, actions)

        return continuous_policy if continuous else inner


class WrappedInClinics(Wrapped):
    """As behind `ClinicWrapper`, on top of any others: one policy treats a whole clinic."""

    def start(self, briefing: Briefing, seeds: Seeds) -> Policy:
        return self.start_clinics(briefing, seeds).start(briefing, seeds)

    def start_clinics(self, briefing: Briefing, seeds: Seeds) -> "_ClinicEpisodes":
        space = self.observer(briefing, seeds)[1]
        view = ClinicView(space, len(seeds), briefing.patients_per_clinic)
        return _ClinicEpisodes(self, view, self.actor(briefing, seeds, view.space))


@dataclass
class _ClinicEpisodes:
    wrapped: Wrapped
    view: ClinicView
    act: Policy

    def start(self, briefing: Briefing, seeds: Seeds) -> Policy:
        self._observe, _ = self.wrapped.observer(briefing, seeds)
        return lambda observations: self.act(self.view(self._observe(observations)))

    def learn(self, observations: Observations) -> None:
        self.view.finish(slice(None), self._observe(observations))
