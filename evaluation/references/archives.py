"""Results stored as their doses alone. The simulator is deterministic, so the rest is replayed.

In format version 1, archive.json has the setting, and each run's origin and score. doses.npz.xz has
`counts`, each run's band of the count, and `actions`, in the order that `_like_patients` gives.
"""

import io
import lzma
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from paclitaxel_env import InputError

from ..episodes.patient_sets import PatientSet
from ..episodes.recording import replay
from ..loading.tasks import read_env
from ..output.formats import OutputFormat, from_record, package_version, parsing
from ..output.task_records import with_defaults
from ..results.records import CountBand, Provenance, ResultData, Run, Setting

ARRAYS = "doses.npz.xz"
ARCHIVE = OutputFormat("paclitaxel-env archive", "published results", "archive.json", (ARRAYS,))
MOST_DRIFT = 0.01  # of a replayed score from the stored one


def save_archive(results: ResultData, folder: Path) -> None:
    """Of results on a registered task and its own population."""
    runs = sorted(results.runs, key=lambda run: (run.provenance.agent, run.provenance.train_seed))
    regimen = read_env(results.setting.env).regimen
    actions = np.array([regimen.nearest_action(run.treatments.dose).T for run in runs], np.uint8)
    counts = np.array([run.counts for run in runs], np.float32)
    records = [
        {
            "provenance": vars(run.provenance)
            | {"published": run.provenance.published or package_version()},
            "seconds_per_decision": run.seconds_per_decision,
            "score": _score(run),
        }
        for run in runs
    ]
    record = {"setting": vars(results.setting), "runs": records}
    ARCHIVE.save(folder, record, {ARRAYS: _packed(actions, counts)})


def read_setting(folder: Path) -> Setting:
    stored = ARCHIVE.read(folder)
    with parsing(folder / ARCHIVE.record):
        task = with_defaults(stored["setting"]["task"])
        return from_record(Setting, stored["setting"] | {"task": task})


def read_origins(folder: Path) -> list[Provenance]:
    stored = ARCHIVE.read(folder)
    with parsing(folder / ARCHIVE.record):
        return [from_record(Provenance, run["provenance"]) for run in stored["runs"]]


def load_archive(folder: Path, budgets: list[int] | None = None) -> ResultData:
    """Replay every run, or of the learners only those with one of these `budgets`."""
    setting, records = read_setting(folder), ARCHIVE.read(folder)["runs"]
    task, (actions, counts) = read_env(setting.env), _read_arrays(folder / ARRAYS)
    patient_set, runs = PatientSet(task, "test", setting.seed, setting.patients), []
    for origin, record, own, band in zip(
        read_origins(folder), records, actions, counts, strict=True
    ):
        if budgets is not None and origin.budget not in (None, *budgets):
            continue
        origin = replace(origin, published=origin.published or setting.package_version)
        treatments = replay(patient_set, own.T.astype(np.int64))
        runs.append(Run(origin, treatments, CountBand(*band), record["seconds_per_decision"]))
        if abs((score := _score(runs[-1])) - record["score"]) > MOST_DRIFT:
            raise InputError(
                f"The published doses of {origin.agent} score {score:.3f} here, and not "
                f"{record['score']:.3f}. Has the simulator in this install been changed?"
            )
    return ResultData(setting, patient_set.table(), tuple(runs))


def _packed(actions: NDArray[np.uint8], counts: NDArray[np.float32]) -> bytes:
    """The inverse of `_read_arrays`."""
    ordered = np.empty_like(actions)
    for run, cycle in np.ndindex(actions.shape[:2]):
        ordered[run, cycle] = actions[run, cycle, _like_patients(actions, run, cycle)]
    np.savez(file := io.BytesIO(), actions=ordered, counts=counts)
    return lzma.compress(file.getvalue())


def _read_arrays(path: Path) -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
    """The actions (runs, cycles, patients), and the bands of the count (runs, 4, times)."""
    with parsing(path):
        try:
            arrays = np.load(io.BytesIO(lzma.decompress(path.read_bytes())))
        except lzma.LZMAError as error:
            raise ValueError(error) from error
        ordered, actions = arrays["actions"], np.zeros_like(arrays["actions"])
        for run, cycle in np.ndindex(actions.shape[:2]):
            actions[run, cycle, _like_patients(actions, run, cycle)] = ordered[run, cycle]
        return actions, arrays["counts"]


def _like_patients(actions: NDArray[np.uint8], run: int, cycle: int) -> NDArray[np.intp]:
    """The patients in order of their dose in the run before, and then in the cycle before.

    Neighbours in this order get similar doses, so the file is a quarter smaller.
    """
    none = np.zeros(actions.shape[2], np.uint8)
    cycle_before = actions[run, cycle - 1] if cycle else none
    return np.lexsort((cycle_before, actions[run - 1, cycle] if run else none))


def _score(run: Run) -> float:
    return float(run.treatments.reward.sum(1, dtype=float).mean())
