"""Doses and measurements in the one form that the filter reads, from charts or from events."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from paclitaxel_env.model.chart import Chart, Values
from paclitaxel_env.problem.measurements import Measurement
from paclitaxel_env.problem.task import Regimen

Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Timeline:
    """Consecutive stretches of time, grouped into occasions, with samples at their ends.

    The patients share the times, and differ in their doses and measured values.
    """

    hours: Values  # (stretches,)
    occasion: Indices  # (stretches,), rising from 0 without gaps
    rates: Values  # (patients, stretches), mg/h
    sampled: Indices  # (samples,), rising: the stretch at whose end each is taken
    values: Values  # (patients, samples), µmol/L or 10⁹/L; NaN if missing
    censored: Indices  # (patients, samples): −1 if below the value, +1 if above it, or else 0
    quantities: tuple[str, ...]  # for each sample, what it measures, as in `Measurement`

    @classmethod
    def of_charts(
        cls, chart: Chart, regimen: Regimen, measurements: tuple[Measurement, ...]
    ) -> Self:
        """The timeline of a batch of charts. Each cycle is an occasion. Future ones hold NaN."""
        # Of two at the same time, the later in the list comes first.
        taken = sorted(measurements, key=lambda one: -one.time)[::-1]
        times, values = [one.time for one in taken], [getattr(chart, one.name) for one in taken]
        censored = [one.censored(value) for one, value in zip(taken, values, strict=True)]
        stops, cycles = np.unique([regimen.infusion_length, *times]), np.arange(regimen.cycles)
        rate = chart.doses * chart.bsa[:, None] / regimen.infusion_length
        shape = len(rate), len(cycles) * len(taken)
        return cls(
            hours=np.tile(np.diff(stops, prepend=0), len(cycles)),
            occasion=np.repeat(cycles, len(stops)),
            rates=np.hstack([*(rate.T[..., None] * (stops <= regimen.infusion_length))]),
            sampled=(cycles[:, None] * len(stops) + np.searchsorted(stops, times)).ravel(),
            values=np.stack(values, -1).reshape(shape),
            censored=np.stack(censored, -1).reshape(shape),
            quantities=tuple(one.quantity for one in taken) * len(cycles),
        )

    def patients(self, rows: Any) -> Self:
        return replace(
            self, rates=self.rates[rows], values=self.values[rows], censored=self.censored[rows]
        )

    def occasions(self, start: int, stop: int) -> Self:
        """The part from one occasion up to another, as a timeline of its own."""
        stretches = slice(*np.searchsorted(self.occasion, (start, stop)))
        samples = slice(*np.searchsorted(self.sampled, (stretches.start, stretches.stop)))
        return type(self)(
            self.hours[stretches],
            self.occasion[stretches] - start,
            self.rates[:, stretches],
            self.sampled[samples] - stretches.start,
            self.values[:, samples],
            self.censored[:, samples],
            self.quantities[samples],
        )

    def errors(
        self, truths: Mapping[str, NDArray[np.float32]], measurements: tuple[Measurement, ...]
    ) -> NDArray[np.float32]:
        """`Measurement.residual` of each sample, against each particle's truth.

        From (patients, particles, stretches) for each quantity, to (patients, particles, samples).
        """
        errors = np.empty((*truths["anc"].shape[:-1], len(self.sampled)), np.float32)
        for quantity, measurement in {one.quantity: one for one in measurements}.items():
            samples = np.flatnonzero([measured == quantity for measured in self.quantities])
            truth = truths[quantity][..., self.sampled[samples]]
            value, censored = self.values[:, None, samples], self.censored[:, None, samples]
            errors[..., samples] = measurement.residual(value, truth, censored)
        return errors
