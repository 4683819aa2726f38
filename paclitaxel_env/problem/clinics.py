"""Clinics whose patients each follow a hidden marrow model of their own. The ranges are ours."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paclitaxel_env.errors import InputError
from paclitaxel_env.fields import Range, check_fields

CLINIC_DRAWS = 4


@dataclass(frozen=True)
class ClinicFamily:
    """A clinic is four uniform draws, u₁ to u₄, which place its typical values within these ranges.

    `ftr` is linear in its draw, and the others are linear in their logarithms. Equal ends fix a
    value. Patients vary around their clinic's typical values as the task's parameters say.
    """

    sensitivity: Annotated[tuple[float, ...], Range(0.01, 100)] = (0.6, 1 / 0.6)  # × slope, by u₁
    MTT: Annotated[tuple[float, ...], Range(10, 100_000)] = (105, 160)  # h, by u₂
    gamma: Annotated[tuple[float, ...], Range(0.001, 100_000)] = (0.17, 0.28)  # by u₃
    ftr: Annotated[tuple[float, ...], Range(0, 1)] = (0.787, 1)  # by u₄
    # L/µmol, at the lowest and at the highest `ftr`, since the two are fitted together.
    slope: Annotated[tuple[float, ...], Range(0.001, 100_000)] = (13.1, 5.8194)
    patients_per_clinic: Annotated[int, Range(1, 10_000)] | None = 20  # None: for ever

    def __post_init__(self) -> None:
        check_fields(self, "clinics.")
        for name in ("sensitivity", "MTT", "gamma", "ftr", "slope"):
            ends = getattr(self, name)
            if len(ends) != 2:
                raise InputError(f"clinics.{name} must be a range of two numbers, not {ends}.")
            if name != "slope" and ends[0] > ends[1]:
                raise InputError(f"clinics.{name} must have its lower end first, not {ends}.")

    def typical(self, clinics: ArrayLike) -> dict[str, NDArray[np.float64]]:
        """The typical `slope`, `MTT`, `gamma` and `ftr` of `clinics` (..., 4), each (...)."""
        u1, u2, u3, u4 = np.moveaxis(check_clinics(clinics), -1, 0)
        return {
            "slope": _between(self.slope, u4) * _between(self.sensitivity, u1),
            "MTT": _between(self.MTT, u2),
            "gamma": _between(self.gamma, u3),
            "ftr": np.interp(u4, (0, 1), self.ftr),
        }


def check_clinics(clinics: Any) -> NDArray[np.float64]:
    """Return the clinics as an array (..., 4). Each must be four numbers from 0 to 1."""
    try:
        draws = np.asarray(clinics)
    except ValueError:
        draws = np.asarray(None)
    is_numeric = draws.dtype.kind in "fiu" and draws.shape[-1:] == (CLINIC_DRAWS,)
    if not (is_numeric and ((draws >= 0) & (draws <= 1)).all()):
        raise InputError(f"A clinic must be four numbers from 0 to 1, not {clinics!r:.80}.")
    return draws.astype(np.float64)


def _between(ends: tuple[float, ...], draw: NDArray[np.float64]) -> NDArray[np.float64]:
    return ends[0] * (ends[1] / ends[0]) ** draw
