"""One run of one agent: it is made ready, and treats every chunk that the journal lacks."""

import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from paclitaxel_env.evaluation.child import Parcel
from paclitaxel_env.evaluation.entrants import Entrant
from paclitaxel_env.evaluation.harness import Chunk, PatientSet, chunk_size, count_band, treat
from paclitaxel_env.evaluation.journal import Journal
from paclitaxel_env.evaluation.preparation import prepare
from paclitaxel_env.evaluation.progress import Bar
from paclitaxel_env.evaluation.results import Run, Treatments
from paclitaxel_env.evaluation.training import Course
from paclitaxel_env.evaluation.workers import Pool


@dataclass(frozen=True)
class Scorer:
    patient_set: PatientSet
    with_model: bool
    pool: Pool | None
    bar: Bar

    def run(self, course: Course, journal: Journal) -> Run:
        agent, provenance = prepare(course, self.bar, journal.folder and journal.folder / "agent")
        self.bar.start(f"Scoring {provenance.agent}", self.patient_set.size)
        shape = self.patient_set.size, self.patient_set.task.regimen.cycles
        kinds = (np.int8 if name == "grade" else np.float32 for name in Treatments._fields)
        treatments, paces = Treatments(*(np.empty(shape, kind) for kind in kinds)), []  # type: ignore[arg-type]
        for rows, chunk in self._chunks(course.entrant, agent, journal):
            for name in Treatments._fields:
                getattr(treatments, name)[rows.start : rows.stop] = getattr(chunk.treatments, name)
            paces.append(chunk.seconds / chunk.treatments.dose.size)
            self.bar.advance(len(rows))
        pace = statistics.median_low(paces)  # the first chunk may include compiling
        return Run(provenance, treatments, count_band(self.patient_set, treatments), pace)

    def _chunks(
        self, entrant: Entrant, agent: Any, journal: Journal
    ) -> Iterator[tuple[range, Chunk]]:
        chunks, missing = self.patient_set.chunks(chunk_size(agent)), []
        if not entrant.in_zoo and not self._doses_as_before(entrant, agent, chunks, journal):
            self.bar.say(f"{entrant.name} no longer gives the same doses, so it starts again.")
            journal.forget_chunks()
        for rows in chunks:
            if chunk := journal.read(rows):
                yield rows, chunk
            else:
                missing.append(rows)
        for rows, chunk in self._treat(entrant, agent, missing):
            journal.write(rows, chunk)
            yield rows, chunk

    def _doses_as_before(
        self, entrant: Entrant, agent: Any, chunks: list[range], journal: Journal
    ) -> bool:
        """In the first stored chunk. No hash of its code sees the weights that an agent loads."""
        for rows in chunks:
            if stored := journal.read(rows):
                ((_, again),) = self._treat(entrant, agent, [rows])
                return np.array_equal(stored.treatments.dose, again.treatments.dose)
        return True

    def _treat(
        self, entrant: Entrant, agent: Any, chunks: list[range]
    ) -> Iterator[tuple[range, Chunk]]:
        if self.pool and chunks:
            parcel = Parcel.pack(entrant, agent)
            return self.pool.treat(parcel, self.patient_set, chunks, self.with_model)
        return ((rows, treat(agent, self.patient_set, rows, self.with_model)) for rows in chunks)
