"""One dose throughout, or one schedule for everyone."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np

from paclitaxel_env import Briefing, InputError, Policy, Seeds
from paclitaxel_env.toolkit import check_number

from .standard import label_dose


@dataclass
class Fixed:
    # One dose, or one for each cycle, in mg/m². By default it is the first dose of `standard`.
    dose: float | tuple[float, ...] | None = None

    given = "rules"
    patients_per_chunk = 5000

    def __post_init__(self) -> None:
        if isinstance(self.dose, tuple | list | np.ndarray):
            for dose in self.dose:
                check_number("dose", dose, 0)
        elif self.dose is not None:
            check_number("dose", self.dose, 0)

    def start(self, briefing: Briefing, seeds: Seeds) -> Policy:
        regimen = briefing.regimen
        for dose in np.ravel(() if self.dose is None else self.dose).tolist():
            check_number("dose", dose, regimen.doses[0], regimen.doses[-1])
        doses = label_dose(regimen) if self.dose is None else self.dose
        if np.shape(doses) not in ((), (regimen.cycles,)):
            raise InputError(f"dose must be one number, or {regimen.cycles}: one for each cycle.")
        actions = cycle(regimen.nearest_action(np.ravel(doses)))
        return lambda observations: np.full(len(observations), next(actions))
