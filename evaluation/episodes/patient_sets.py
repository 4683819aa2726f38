"""The numbered patients whom every agent treats."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from paclitaxel_env import Chart, InputError, Seeds, Task
from paclitaxel_env.errors import check_number
from paclitaxel_env.model.seeds import STREAMS, derive, stream_seeds
from paclitaxel_env.problem.cohort import Cohort
from paclitaxel_env.problem.population import COVARIATES
from paclitaxel_env.simulator import Patients, Simulator, draw_clinics

if TYPE_CHECKING:
    import pandas as pd

PATIENTS_PER_CHUNK = 250


@dataclass(frozen=True)
class PatientSet:
    """`size` patients of one stream, numbered from 0. A range of their numbers is a chunk."""

    task: Task
    split: Literal["train", "validation", "test"]
    seed: int
    size: int
    cohort: Cohort | None = None

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.task, self.cohort)

    @property
    def clinic_size(self) -> int:
        """How many consecutive patients share a clinic. One that never ends has them all."""
        return self.task.patients_per_clinic or self.size

    def admit(self, rows: range) -> Patients:
        numbers = np.array(rows)
        seeds = stream_seeds(self.split, self.seed, numbers)
        clinics = self.clinics(rows) if self.task.clinics else None
        return self.simulator.admit(seeds, numbers, clinics=clinics)

    def clinics(self, rows: range) -> NDArray[np.float64]:
        """The four draws of each patient's clinic: (patients, 4)."""
        firsts = np.array(rows) // self.clinic_size * self.clinic_size
        return draw_clinics(stream_seeds(self.split, self.seed, firsts))

    def charts(self, rows: range) -> Chart:
        """Their charts before the first dose."""
        return Chart.from_observation(self.admit(rows).observations, self.task)

    def table(self) -> "pd.DataFrame":
        """A row for each patient, as in `ResultData.patients`."""
        import pandas as pd

        charts = map(self.charts, self.chunks(50_000))
        parts = (pd.DataFrame({name: getattr(one, name) for name in COVARIATES}) for one in charts)
        patients = pd.concat(parts, ignore_index=True)
        if self.cohort:
            ids = np.array([person.id for person in self.cohort.people], object)
            patients.insert(0, "id", np.resize(ids, self.size))
        if self.task.clinics:
            patients.insert(0, "clinic", np.arange(self.size) // self.clinic_size)
        return patients

    def agent_seeds(self, rows: range) -> Seeds:
        seed = derive(self.seed, STREAMS.index(self.split))
        return stream_seeds("agent", seed, np.array(rows))

    def chunks(self, size: int) -> list[range]:
        return [range(first, min(first + size, self.size)) for first in range(0, self.size, size)]

    def chunks_for(self, agent: object) -> list[range]:
        """Split the patients into chunks of the size that the agent asks for.

        A chunk holds whole clinics, unless the agent has no memory of clinics and asks for fewer
        patients than a clinic has.
        """
        size = chunk_size(agent)
        if remembers(agent, self.task):
            return self.chunks(size * self.clinic_size)
        return self.chunks(size - size % self.clinic_size or size)

    def check_whole_clinics(self) -> None:
        size, whole = self.clinic_size, self.size // self.clinic_size * self.clinic_size
        if whole != self.size:
            nearest = " or ".join(f"{count:,}" for count in (whole, whole + size) if count)
            raise InputError(
                f"patients must fill whole clinics of {size}, as {nearest} does, not {self.size:,}."
            )

    def hash(self) -> str:
        """A hash of what decides who the patients are. It is the same on every machine."""
        people = self.cohort.people if self.cohort else ()
        text = repr((self.split, self.seed, self.size, people))
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def chunk_size(agent: object) -> int:
    size = getattr(agent, "patients_per_chunk", PATIENTS_PER_CHUNK)
    check_number("patients_per_chunk", size, 1, whole=True)
    return size


def remembers(agent: object, task: Task) -> bool:
    """Whether the agent treats each clinic's patients in turn."""
    return bool(task.clinics) and hasattr(agent, "start_clinics")
