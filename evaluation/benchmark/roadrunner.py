"""The same model in libRoadRunner, which compiles it with LLVM and solves it with CVODE."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from paclitaxel_env.problem.parameters import EXPOSURE_THRESHOLD, INDIVIDUAL, MICROMOL_PER_MG

from .accuracy import Accuracy, Trial, Values, accuracy_of
from .speed import Workload

TOLERANCES = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6)
GRID = 0.5  # h, at most, between the points from which the nadir and the time above are read

_LEVEL = "(cent / V1)"
_TO_PER1 = f"(VM_TR * {_LEVEL} / (KM_TR + {_LEVEL}) - k21 * per1)"
_TO_PER2 = f"(Q * {_LEVEL} - Q / V3 * per2)"
_GROWTH = f"(1 - slope * {_LEVEL}) * abs(circ)^(-gamma)"
_RATES = {  # cells are multiples of the baseline
    "cent": f"infusion - VM_EL * {_LEVEL} / (KM_EL + {_LEVEL}) - {_TO_PER1} - {_TO_PER2}",
    "per1": _TO_PER1,
    "per2": _TO_PER2,
    "stem": f"4 / MTT * (1 - ftr) * stem * ({_GROWTH} - 1)",
    "prol": f"4 / MTT * (ftr * prol * {_GROWTH} + (1 - ftr) * stem - prol)",
} | {
    cells: f"4 / MTT * ({source} - {cells})"
    for source, cells in pairwise(("prol", "transit1", "transit2", "transit3", "circ"))
}
_NAMES = (*INDIVIDUAL, "ftr", "infusion", *_RATES)
_INFUSION = _NAMES.index("infusion")


class Peer:
    """The model in libRoadRunner, the solver with which ours is compared."""

    def __init__(self) -> None:
        import roadrunner

        roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
        runner: Any = roadrunner.RoadRunner()
        self._runner = runner
        for name in _NAMES:
            runner.addParameter(name, 1.0, False)
        for name, formula in _RATES.items():
            runner.addRateRule(name, formula, False)
        runner.regenerateModel()
        runner.timeCourseSelections = ["time", "cent", "circ"]
        order = runner.model.getGlobalParameterIds()
        self._index = np.array([order.index(name) for name in _NAMES], np.int32)

    def match_accuracy(self, trial: Trial, truth: Values) -> tuple[float, Accuracy]:
        """Set the loosest tolerance at which it meets the accuracy that our solver must."""
        for tolerance in TOLERANCES:
            self._runner.integrator.relative_tolerance = tolerance
            self._runner.integrator.absolute_tolerance = tolerance * 1e-4
            accuracy = accuracy_of(self._solve(trial), truth, trial)
            if accuracy.within_tolerance:
                return tolerance, accuracy
        raise ArithmeticError("it does not reach the accuracy at any tolerance.")

    def workload(self, trial: Trial) -> Workload:
        """The work to time. As for SciPy, it leaves out the search for the nadir."""

        def work() -> int:
            rows = range(len(trial.patients))
            return sum(1 for row in rows for _ in self._therapy(trial, row, grid=None))

        return work

    def _solve(self, trial: Trial) -> Values:
        monitoring = trial.task.monitoring
        values = np.full((*trial.actions.shape, 5), np.nan)
        for row in range(len(values)):
            for cycle, (patient, parts) in enumerate(self._therapy(trial, row, GRID)):
                times, amounts, cells = np.vstack(parts).T
                levels, counts = amounts / patient["V1"], cells * patient["circ0"]
                values[row, cycle] = (
                    counts.min(),
                    np.interp(monitoring.anc_mid_time or np.nan, times, counts),
                    counts[-1],
                    np.interp(monitoring.drug_level_time, times, levels),
                    _hours_above(times, levels),
                )
        return values

    def _therapy(
        self, trial: Trial, row: int, grid: float | None
    ) -> Iterator[tuple[dict[str, float], list[Values]]]:
        """Each cycle until one fails: its parameters, and the output in and after the infusion."""
        regimen, model = trial.task.regimen, self._runner.model
        start = np.array([0.0] * 3 + [1.0] * 6)
        model.setGlobalParameterValues(self._index[_INFUSION + 1 :], start)
        stops = sorted({0.0, regimen.infusion_length, regimen.cycle_length})
        for patient, dose in trial.cycles_of(row):
            parts = []
            for begin, end in pairwise(stops):
                rate = dose * MICROMOL_PER_MG / end if begin == 0 else 0.0
                values = np.array([*patient.values(), rate])
                model.setGlobalParameterValues(self._index[: _INFUSION + 1], values)
                intervals = math.ceil((end - begin) / grid) if grid else 1
                try:
                    parts.append(self._runner.simulate(begin, end, intervals + 1))
                except RuntimeError:
                    return
            yield patient, parts


def _hours_above(times: Values, levels: Values) -> float:
    """The hours above the exposure threshold, by linear interpolation between the points."""
    low, high = np.sort([levels[:-1], levels[1:]], axis=0)
    return np.diff(times) @ np.clip((high - EXPOSURE_THRESHOLD) / (high - low + 1e-300), 0, 1)
