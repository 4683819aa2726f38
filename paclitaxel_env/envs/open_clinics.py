"""The clinic that each lane of an env is in."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paclitaxel_env.errors import InputError, check_flag
from paclitaxel_env.model.seeds import Seeds
from paclitaxel_env.problem.clinics import CLINIC_DRAWS, check_clinics
from paclitaxel_env.problem.task import Task
from paclitaxel_env.simulator import draw_clinics


class OpenClinics:
    """Tracks each lane's current clinic. On a task without clinics it does nothing."""

    def __init__(self, task: Task, lanes: int) -> None:
        self.options = ("clinic", "new_clinic") if task.clinics else ()
        self._size = task.patients_per_clinic or 2**62
        self._draws = np.zeros((lanes if task.clinics else 0, CLINIC_DRAWS))
        self._admitted = np.zeros(len(self._draws), np.int64)  # 0: the next patient opens a clinic
        self._fixed = np.zeros(len(self._draws), bool)

    def check(self, options: Mapping[str, Any]) -> None:
        check_flag("new_clinic", options.get("new_clinic", False))
        if "clinic" in options:
            if options.get("new_clinic"):
                raise InputError("Give the option clinic or new_clinic, not both.")
            if check_clinics(options["clinic"]).shape not in (self._draws.shape, (CLINIC_DRAWS,)):
                raise InputError(f"Give one clinic, or {len(self._draws)}: one for each lane.")

    def close(self, lanes: Any) -> None:
        """End these lanes' clinics, so that their next patients start new ones."""
        if self.options:
            self._admitted[lanes], self._fixed[lanes] = 0, False

    def follow(self, options: Mapping[str, Any], lanes: Any) -> None:
        """Carry out the checked options of a reset. A fixed clinic lasts until it is closed."""
        if options.get("new_clinic") or "clinic" in options:
            self.close(lanes)
        if "clinic" in options:
            self._draws[lanes] = np.broadcast_to(options["clinic"], self._draws.shape)[lanes]
            self._fixed[lanes] = True

    def admit(self, lanes: Any, seeds: Seeds) -> NDArray[np.float64] | None:
        """Count in these lanes' next patients, who have these seeds, and return their clinics."""
        if not self.options:
            return None
        numbers = self._admitted[lanes] % self._size
        stays = (numbers > 0) | self._fixed[lanes]
        self._draws[lanes] = np.where(stays[:, None], self._draws[lanes], draw_clinics(seeds))
        self._admitted[lanes] = numbers + 1
        return self._draws[lanes]

    def info(self, lanes: Any) -> dict[str, NDArray[Any]]:
        if not self.options:
            return {}
        return {"clinic": self._draws[lanes].copy(), "patient_number": self._admitted[lanes].copy()}
