"""What `mcts-uct` and `q-planning` share: a table for each covariate class, planned in rounds.

Each class gets the same number of episodes, each with a new patient of that class. The search is
sequential within a class and needs many classes side by side, so it can use only a few cores.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from paclitaxel_env import Briefing, Model, Seeds, State, Training
from paclitaxel_env.model.compiled import WIDTH
from paclitaxel_env.toolkit import (
    COVARIATE_CLASSES,
    check_fields,
    derive,
    in_parallel,
    population_in_class,
)

from .dosing_table import TablePolicy, ValueTable, require_table, table_for, table_shape
from .episodes import EPISODES_PER_CALL, EpisodeCount, Fraction, StateValues

PLAYED_FILE = "episodes.txt"
_DRAWING, _PLAYING = range(2)  # labels under the training seed


@dataclass
class ClassPlanner(ABC):
    episodes: EpisodeCount  # for each covariate class
    gamma: Fraction = 0.5  # the discount

    table: ValueTable | None = field(default=None, init=False, repr=False, compare=False)
    played: int = field(default=0, init=False, repr=False)  # episodes so far, in each class

    given = "model"
    quick_options: ClassVar = {"episodes": 10_000}
    patients_per_chunk = 5000
    keeps_variances = False

    def __post_init__(self) -> None:
        check_fields(self)

    @abstractmethod
    def plan(self, model: Model, table: ValueTable, patients: StateValues, seeds: Seeds) -> None:
        """Learn from the next episodes: `patients` is (classes, episodes, fields)."""

    def planned_classes(self) -> range:
        return range(COVARIATE_CLASSES)

    def start(self, briefing: Briefing, seeds: Seeds) -> TablePolicy:
        return TablePolicy(self.table, briefing)

    def train(self, training: Training) -> Iterator[float]:
        shape = table_shape(training.briefing)
        task = training.briefing.require_model().task
        if self.table is None:
            self.table = ValueTable.empty(*shape, variances=self.keeps_variances)
        classes = self.planned_classes()
        table = table_for(self.table, training.briefing).part(slice(classes.start, classes.stop))
        populations = (population_in_class(task.population, index) for index in classes)
        models = [Model(replace(task, population=population)) for population in populations]
        while self.played < self.episodes:
            episodes = range(self.played, min(self.played + EPISODES_PER_CALL, self.episodes))
            # An episode's seed depends on its class and number alone: not on threads or restarts.
            seeds = derive(training.seed, np.array(classes)[:, None], np.array(episodes))
            patients = _draw_patients(training.model, models, derive(seeds, _DRAWING))
            self._play(training.model, table, patients, derive(seeds, _PLAYING))
            self.played = episodes.stop
            yield self.played / self.episodes

    def _play(self, model: Model, table: ValueTable, patients: StateValues, seeds: Seeds) -> None:
        def work(classes: slice) -> None:
            self.plan(model, table.part(classes), patients[classes], seeds[classes])

        in_parallel(work, len(seeds), WIDTH)

    def save(self, folder: Path) -> None:
        require_table(self.table).save(folder)
        (folder / PLAYED_FILE).write_text(str(self.played))

    def load(self, folder: Path) -> None:
        self.table, self.played = ValueTable.load(folder), int((folder / PLAYED_FILE).read_text())


def _draw_patients(model: Model, class_models: list[Model], seeds: Seeds) -> StateValues:
    """A patient for each of `seeds` (classes, episodes). `model` counts them."""
    patients = np.empty((*seeds.shape, len(State.fields)), np.float32)
    for row, class_model in enumerate(class_models):
        chart = class_model.draw_charts(seeds.shape[1], seeds[row])
        patients[row] = model.sample(chart, 1, seeds[row]).values[:, 0]
    return patients
