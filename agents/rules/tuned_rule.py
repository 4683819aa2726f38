"""A rule of four numbers, tuned on the told model. A dose follows from the last and its count."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from paclitaxel_env import (
    Actions,
    Briefing,
    InputError,
    Observations,
    Policy,
    Regimen,
    Seeds,
    Training,
)
from paclitaxel_env.toolkit import Range, Values, check_fields

from .standard import label_dose

FILE = "rule.npz"
TYPICAL_ANC0 = 6.48  # 10⁹/L
CANDIDATES, ELITE = 40, 8  # rules that a round tries, and the best of them that it learns from
FIRST_SPREAD = (0.3, 0.7, 0.15, 0.3)
INERTIA = 0.4  # of the spread, which would otherwise close before the mean has arrived
RESTART = 0.1  # of the highest dose: what a weekly rule goes on from after a pause
MARGIN = 0.9  # of a limit: the test patients are another sample


@dataclass
class TunedRule:
    """The first dose is first · (anc0 / 6.48)^base, and then the last · (count / target)^power.

    The cross-entropy method finds log first, log target, power and base. The rule sees only the
    counts, and with endpoints it can't dose again after a pause.
    """

    rounds: Annotated[int, Range(1, 10_000)] = 25
    patients: Annotated[int, Range(1, 50_000)] = 1500  # new ones in each round

    given = "model"
    patients_per_chunk = 5000
    quick_options: ClassVar = {"rounds": 8, "patients": 200}

    def __post_init__(self) -> None:
        check_fields(self)
        self._mean: Values | None = None
        self._spread, self._rounds_done = np.array(FIRST_SPREAD), 0

    def start(self, briefing: Briefing, seeds: Seeds) -> Policy:
        if (rule := self._mean) is None:
            raise InputError("This agent has not been trained. Get it from load_agent or train.")

        def policy(observations: Observations) -> Actions:
            chart, regimen = briefing.chart(observations), briefing.regimen
            count = chart.latest(getattr(chart, _count_name(briefing)))
            later = _next_dose(regimen, rule, chart.latest(chart.doses), count)
            first = _first_dose(rule, chart.anc0)
            return regimen.nearest_action(np.where(chart.cycle == 0, first, later))

        return policy

    def train(self, training: Training) -> Iterator[float]:
        briefing = training.briefing
        briefing.require_model()
        if self._mean is None:
            self._mean = np.array([np.log(label_dose(briefing.regimen)), np.log(2), 0.15, 0])
        while self._rounds_done < self.rounds:
            rng = np.random.default_rng([training.seed, self._rounds_done])
            rules = rng.normal(self._mean, self._spread, (CANDIDATES, len(self._mean)))
            elite = rules[_ranking(training, rules.T, self.patients, rng)[:ELITE]]
            moved = np.sqrt(np.mean((elite - self._mean) ** 2, 0))
            self._mean, self._spread = elite.mean(0), INERTIA * self._spread + (1 - INERTIA) * moved
            self._rounds_done += 1
            yield self._rounds_done / self.rounds

    def save(self, folder: Path) -> None:
        assert self._mean is not None
        np.savez(folder / FILE, mean=self._mean, spread=self._spread, rounds=self._rounds_done)

    def load(self, folder: Path) -> None:
        with np.load(folder / FILE) as saved:
            self._mean, self._spread = saved["mean"], saved["spread"]
            self._rounds_done = int(saved["rounds"])


def _ranking(
    training: Training, rules: Values, patients: int, rng: np.random.Generator
) -> NDArray[np.intp]:
    """The `rules` (4, candidates) from best to worst, on the same patients and the same draws."""
    briefing, model, regimen = training.briefing, training.model, training.briefing.regimen
    charts = model.draw_charts(patients, rng)
    state = model.sample(charts, 1, rng)
    state = model.in_clinic(state, briefing.family, rng.random((patients, 1, 4)))  # a clinic each
    seeds = rng.integers(0, 2**64, (patients, 1), np.uint64)
    doses = _first_dose(rules, charts.anc0[:, None])
    returns, grade4 = np.zeros((2, rules.shape[1]))
    for _ in range(regimen.cycles):
        actions = regimen.nearest_action(np.nan_to_num(doses))
        state, outcome = model.step(state, actions, seeds)
        returns += np.nanmean(outcome.reward, 0)
        grade4 += np.mean(outcome.grade == 4, 0) / regimen.cycles
        count = getattr(outcome, _count_name(briefing))
        doses = _next_dose(regimen, rules, model.doses[actions], count)
    limit = 1 if briefing.grade4_limit is None else MARGIN * briefing.grade4_limit
    return np.lexsort((-returns, np.maximum(grade4, limit)))


def _first_dose(rule: Values, anc0: Values) -> Values:
    return np.exp(rule[0]) * (anc0 / TYPICAL_ANC0) ** rule[3]


def _next_dose(regimen: Regimen, rule: Values, last: NDArray[Any], count: Values) -> Values:
    least = RESTART * regimen.doses[-1] if regimen.is_weekly else 0
    return np.maximum(last, least) * (count / np.exp(rule[1])) ** rule[2]


def _count_name(briefing: Briefing) -> str:
    return "anc_end" if briefing.monitoring.anc_mid_time is None else "anc_mid"
