"""TensorBoard curves. Every learner gets the same tags, against patients simulated."""

import math
import time
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..episodes.patient_sets import PatientSet
from ..episodes.recording import treat
from ..loading.saved_agents import Manifest
from ..loading.tracks import BenchmarkTrack

VALIDATION_PATIENTS = 1000
# TensorBoard's Python loader follows one file in a folder, so a learner's own writer gets another.
LIBRARY = "library"


class Curves:
    """Writes event files into `folder`. Without a folder it does nothing."""

    def __init__(self, folder: Path | None, track: BenchmarkTrack, resumed: Manifest) -> None:
        self.folder, self._briefing = folder, track.briefing()
        self.library = folder and folder / LIBRARY
        clinic = track.task.patients_per_clinic or 1
        patients = math.ceil(VALIDATION_PATIENTS / clinic) * clinic
        self._patient_set = PatientSet(track.task, "validation", 0, patients)
        self._validated = resumed.patients_simulated if resumed.files_folder else -1
        self._since = time.monotonic()
        self._points: list[tuple[str, float, int, float]] = []

    def __enter__(self) -> Self:
        if self.library:
            from tensorboard.summary.writer.event_file_writer import EventFileWriter  # slow

            self.library.mkdir(exist_ok=True)
            self._writer = EventFileWriter(str(self.folder))
        return self

    def __exit__(self, *_: object) -> None:
        if self.folder:
            self._writer.close()

    def add(self, tag: str, value: float, patients: int) -> None:
        """Queue a point. It is written after the next checkpoint, so resuming never repeats it."""
        if self.folder:
            self._points.append((tag, float(value), patients, time.time()))

    def validate(self, agent: object, patients: int) -> None:
        """Score a learner that has just been saved."""
        if not self.folder:
            return
        if patients > self._validated:
            speed = (patients - max(self._validated, 0)) / (time.monotonic() - self._since)
            self.add("speed/patients_per_second", speed, patients)
        chunks = [
            treat(agent, self._patient_set, rows, self._briefing).treatments
            for rows in self._patient_set.chunks_for(agent)
        ]
        rewards = np.concatenate([chunk.reward for chunk in chunks])
        grades = np.concatenate([chunk.grade for chunk in chunks])
        self.add("validation/score", rewards.sum(axis=1).mean(), patients)
        self.add("validation/grade0", np.mean(grades == 0), patients)
        self.add("validation/grade4", np.mean(grades == 4), patients)
        for point in self._points:
            self._writer.add_event(_event(*point))
        self._writer.flush()
        self._points, self._validated, self._since = [], patients, time.monotonic()


def _event(tag: str, value: float, step: int, wall_time: float) -> Any:
    """An event with a `simple_value`, the only form that `EventAccumulator.Scalars` finds."""
    from tensorboard.compat.proto.event_pb2 import Event

    summary: Any = {"value": [{"tag": tag, "simple_value": value}]}
    return Event(wall_time=wall_time, step=step, summary=summary)
