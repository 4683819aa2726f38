"""An agent's treatment of a chunk: all patients at once, or each clinic's one after another."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from paclitaxel_env import Observations

from .patient_sets import remembers
from .supervision import SupervisedPolicy

Treated = TypeVar("Treated")


def in_turns(
    agent: Any, policy: SupervisedPolicy, treat: Callable[[range], tuple[Treated, Observations]]
) -> list[Treated]:
    """Treat the policy's chunk in one or more batches, and return what `treat` records of each.

    `treat` runs the episodes of a batch of patients, and returns its record and their final
    observations. The whole chunk is one batch, unless the agent remembers its clinics: then each
    batch has the next patient of every clinic.
    """
    rows, size = policy.rows, policy.patient_set.clinic_size
    if not remembers(agent, policy.patient_set.task):
        policy.start(agent, rows)
        return [treat(rows)[0]]
    memory, turns = policy.start_clinics(agent, rows[::size]), []
    for number in range(size):
        policy.start(memory, rows[number::size])
        treated, finished = treat(rows[number::size])
        policy.finish(memory, finished)
        turns.append(treated)
    return turns


def by_patient(turns: Iterable[NDArray[Any]]) -> NDArray[Any]:
    """Merge the arrays (clinics, ...) of `in_turns` into one (patients, ...), in patient order."""
    stacked = np.stack(list(turns), 1)
    return stacked.reshape(-1, *stacked.shape[2:])
