"""Where and in which order runs are trained and scored."""

from pathlib import Path

from paclitaxel_env import InputError, Unavailable

from ..episodes.patient_sets import PatientSet
from ..loading.saved_agents import Manifest, read_manifest
from ..progress import Bar
from ..results.records import Absence, Run
from ..training.planned_runs import PlannedRun
from ..training.run_folders import train_into
from .journal import Journal
from .scoring import score
from .trainings import TrainingResult, Trainings, can_travel
from .workers import Pool


def score_all(
    planned_runs: list[PlannedRun],
    patient_set: PatientSet,
    journal: Journal,
    pool: Pool | None,
    trains_there: bool,
    bar: Bar,
) -> list[Run | Absence]:
    """Train and score every run, and return the results in the planned order.

    With `trains_there`, learners are trained in the pool, and scoring uses the workers that are
    free meanwhile. Otherwise they are trained in this process.
    """

    def finish(number: int, trained: TrainingResult) -> Run | Absence:
        planned = planned_runs[number]
        try:
            if isinstance(trained, InputError):
                raise trained
            return score(planned, patient_set, journal / str(number), pool, bar, trained)
        except Unavailable as reason:
            return Absence(planned.loaded.name, "skipped", str(reason))
        except InputError as cause:
            return Absence(planned.name, "failed", str(cause))

    numbers = range(len(planned_runs))
    if not (pool and trains_there):
        return [finish(number, None) for number in numbers]
    jobs = {
        number: (planned, (journal / str(number)).checkpoints)
        for number, planned in enumerate(planned_runs)
        if can_travel(planned)
    }
    ready: dict[int, TrainingResult] = {number: None for number in numbers if number not in jobs}
    finished: dict[int, Run | Absence] = {}
    with Trainings(jobs, pool, bar) as trainings:
        while len(finished) < len(numbers):
            ready |= trainings.ended()
            if ready and trainings.under_way < pool.size:
                number = min(ready)
                finished[number] = finish(number, ready.pop(number))
            else:
                trainings.wait()
    return [finished[number] for number in numbers]


def train_all(
    runs: dict[Path, PlannedRun], pool: Pool | None, bar: Bar
) -> list[Manifest | InputError]:
    """Train each run into its folder, and return the results in that order.

    A run that fails gives its error as its result, and the others still finish.
    """
    jobs = {n: (run, folder) for n, (folder, run) in enumerate(runs.items()) if can_travel(run)}
    ended: dict[int, TrainingResult] = {}
    if pool:
        with Trainings(jobs, pool, bar, run_folders=True) as trainings:
            while len(ended := ended | trainings.ended()) < len(jobs):
                trainings.wait()

    def finish(number: int, folder: Path) -> Manifest | InputError:
        try:
            if number not in ended:
                return train_into(folder, runs[folder], bar).manifest
            outcome = ended[number]
            return outcome if isinstance(outcome, InputError) else read_manifest(folder)
        except InputError as error:
            return error

    return [finish(number, folder) for number, folder in enumerate(runs)]
