"""Adapts functions, models and other objects to the `Agent` protocol, which treats batches."""

import inspect
from typing import Any

from paclitaxel_env.agent import Agent, Clairvoyant
from paclitaxel_env.errors import InputError, unknown_name

from . import sb3_models
from .adapters import ClinicsOnly, Function, Predictor, take
from .declarations import DECLARED
from .sb3_models import Sb3Model
from .signatures import parameters_of
from .wrapped import Wrapped, WrappedInClinics


def as_agent(thing: Any, **options: Any) -> Agent | Clairvoyant:
    """Adapt anything that can choose doses to the `Agent` protocol.

    `wrapper` names what it was trained behind: one or more of `WRAPPERS`. Options that start with
    `belief_` go to the belief wrapper. `deterministic` goes to a model's `predict`, and
    `normalization` gives a stable-baselines3 model its statistics.
    """
    wrappers = options.pop("wrapper", ())
    wrappers = wrappers if isinstance(wrappers, tuple) else (wrappers,)
    belief = {name[7:]: options.pop(name) for name in list(options) if name.startswith("belief_")}
    thing = _model_behind(thing)
    if sb3_models.is_sb3(thing) and not isinstance(thing, Agent):
        thing = sb3_models.from_object(thing, take(options, ["normalization"]))
    agent: Any
    if isinstance(thing, Agent | Clairvoyant):
        agent = thing
    elif hasattr(thing, "start_clinics"):
        agent = ClinicsOnly(thing)
    elif hasattr(thing, "predict"):
        agent = Predictor(thing, options.pop("deterministic", True))
        wrappers = wrappers or agent.evident_wrappers()
    elif callable(thing):
        agent = Function(thing)
    else:
        raise InputError(
            f"An agent is a function, or has `predict` or `start`. This {type(thing).__name__} "
            "is none of these."
        )
    for name in options:
        raise unknown_name("option", name, ("name", "wrapper", *DECLARED))
    if belief and "belief" not in wrappers:
        raise InputError("Options that start with belief_ need wrapper=belief.")
    kind = WrappedInClinics if "clinic" in wrappers else Wrapped
    return kind(agent, wrappers, belief) if wrappers else agent


def sees_truth(agent: Any) -> bool:
    """Whether it is told the true patients or clinics, and so is not ranked."""
    told_clinics = hasattr(agent, "start_clinics") and getattr(agent, "given", None) == "truth"
    return told_clinics or isinstance(agent, Clairvoyant)


def _model_behind(thing: Any) -> Any:
    """The model of a bound stable-baselines3-style `predict` method. Anything else is unchanged."""
    is_predict = inspect.ismethod(thing) and thing.__name__ == "predict"
    return thing.__self__ if is_predict and "episode_start" in parameters_of(thing) else thing


def is_sb3_model(agent: Any) -> bool:
    """Whether an agent that `as_agent` returned is a stable-baselines3 model."""
    inner = agent.agent if isinstance(agent, Wrapped) else agent
    return isinstance(inner, Predictor) and isinstance(inner.model, Sb3Model)
