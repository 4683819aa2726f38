"""Functions, models with `predict`, and agents without `start`, as agents."""

import functools
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from paclitaxel_env import Actions, Observations, Seeds
from paclitaxel_env.agent import Briefing, Policy
from paclitaxel_env.errors import InputError, check_flag

from .sb3_models import Sb3Model
from .signatures import parameters_of, takes_keyword

# Told the row before each call of a function, so that a failure can name its patient.
on_patient: ContextVar[Callable[[int], None]] = ContextVar("on_patient", default=lambda row: None)


def take(options: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Remove the options of these names, and return them."""
    return {name: options.pop(name) for name in list(names) if name in options}


@dataclass(frozen=True)
class Function:
    """A function from one observation to an action. It may ask for the `briefing` by name."""

    choose: Callable[[Any], Any]
    patients_per_chunk = 50

    def start(self, briefing: Briefing, seeds: Seeds) -> Callable[[Observations], Any]:
        choose = self.choose
        for parameter in list(parameters_of(choose).values())[1:]:
            is_unset = parameter.default is None or parameter.default is parameter.empty
            if parameter.name == "briefing" and is_unset:
                choose = functools.partial(choose, briefing=briefing)  # type: ignore[call-arg]

        def policy(observations: Observations) -> list[Any]:
            announce, actions = on_patient.get(), []
            for row, observation in enumerate(observations):
                announce(row)
                actions.append(choose(observation))
            return actions

        return policy


class ClinicsOnly:
    """Adapts an agent that has `start_clinics` but no `start`.

    On a task without clinics, it treats each patient as the first of a new clinic.
    """

    def __init__(self, agent: Any) -> None:
        self.start_clinics = agent.start_clinics
        names = ("given", "patients_per_chunk", "aims_at_nadir", "table_note")
        vars(self).update({name: getattr(agent, name) for name in names if hasattr(agent, name)})

    def start(self, briefing: Briefing, seeds: Seeds) -> Policy:
        return self.start_clinics(briefing, seeds).start(briefing, seeds)


@dataclass(frozen=True)
class Predictor:
    """Adapts an object whose `predict` takes a batch of observations.

    `predict` gets whichever of stable-baselines3's keywords it accepts, so that a recurrent model
    keeps its state.
    """

    model: Any
    deterministic: bool = True

    def __post_init__(self) -> None:
        check_flag("deterministic", self.deterministic)
        if not (self.deterministic or self._takes("deterministic")):
            raise InputError("This model's predict has no keyword deterministic.")

    def _takes(self, keyword: str) -> bool:
        predict = self.model.predict
        return takes_keyword(predict, keyword) or not parameters_of(predict)

    def evident_wrappers(self) -> tuple[str, ...]:
        """The wrappers that the model's own spaces show it was trained behind."""
        observes, acts = self._spaces()
        discrete = ("discrete",) * isinstance(observes, gym.spaces.Discrete)
        return discrete + ("continuous",) * isinstance(acts, gym.spaces.Box)

    def start(self, briefing: Briefing, seeds: Seeds) -> Policy:
        spaces = briefing.observation_space, briefing.action_space
        return self.start_in(briefing, *spaces, len(seeds))

    def start_in(
        self, briefing: Briefing, observation_space: Any, action_space: Any, patients: int
    ) -> Policy:
        observes, acts = self._spaces()
        if observes is not None and _outline(observes) != _outline(observation_space):
            raise InputError(
                f"It observes {_outline(observes)}, but gets {_outline(observation_space)} here. "
                "It needs the task and the wrappers that trained it, such as wrapper=belief."
            )
        if acts is not None and acts != action_space:
            raise InputError(f"Its actions are {acts}, but here they are {action_space}.")
        if isinstance(self.model, Sb3Model):
            self.model.check_observations(briefing)
        taken = [name for name in ("state", "episode_start", "deterministic") if self._takes(name)]
        state, starting = None, True

        def policy(observations: Observations) -> Actions:
            nonlocal state, starting
            keywords = {
                "state": state,
                "episode_start": np.full(patients, starting),
                "deterministic": self.deterministic,
            }
            actions = self.model.predict(observations, **take(keywords, taken))
            if _has_state(actions, patients):
                actions, state = actions
            starting = False
            return actions

        return policy

    def _spaces(self) -> tuple[Any, Any]:
        names = ("observation_space", "action_space")
        observes, acts = (getattr(self.model, name, None) for name in names)
        return observes, acts


def _has_state(answer: Any, patients: int) -> bool:
    """Whether `predict` gave (actions, state), and not two patients' actions."""
    is_pair = isinstance(answer, tuple | list) and len(answer) == 2
    return is_pair and (patients != 2 or np.shape(answer[0])[:1] == (2,))


def _outline(space: Any) -> str:
    return f"{space.shape[0]} values" if len(space.shape or ()) == 1 else str(space)
