"""One run of one agent: it is made ready, and treats every chunk that the journal lacks."""

import statistics
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..episodes.patient_sets import PatientSet, remembers
from ..episodes.recording import TreatedChunk, count_band, treat
from ..progress import Bar
from ..results.records import Run, treatments_of
from ..training.loop import Trained
from ..training.planned_runs import PlannedRun
from ..training.ready import make_ready
from .child import Job, Parcel
from .journal import Journal
from .workers import Pool

Chunks = Iterator[tuple[range, TreatedChunk]]


def score(
    planned: PlannedRun,
    patient_set: PatientSet,
    journal: Journal,
    pool: Pool | None,
    bar: Bar,
    trained: Trained | None = None,
) -> Run:
    agent, provenance = make_ready(planned, bar, journal.checkpoints, trained)
    bar.start(f"Scoring {provenance.agent}", patient_set.size)
    briefing, chunks = planned.track.briefing(), patient_set.chunks_for(agent)

    def treat_chunks(chunks: list[range]) -> Chunks:
        if pool and chunks:
            job = Job(Parcel.pack(planned.loaded, agent), patient_set, briefing)
            return pool.treat(job, chunks)
        return ((rows, treat(agent, patient_set, rows, briefing)) for rows in chunks)

    # Warm up, so that compiling and importing are not timed. Only zoo agents get the extra call,
    # since it could change the state of a user's agent.
    patient_set.charts(range(1))
    if planned.loaded.in_zoo:
        fewest = patient_set.clinic_size if remembers(agent, patient_set.task) else 1
        list(treat_chunks([range(fewest)]))
    may_have_changed = planned.learns or not planned.loaded.in_zoo
    if may_have_changed and not _doses_as_before(treat_chunks, chunks, journal):
        bar.say(f"{planned.loaded.name} no longer gives the same doses, so it starts again.")
        journal.forget_chunks()
    columns, paces = dict[str, Any](), []
    for rows, chunk in _stored_or_treated(treat_chunks, chunks, journal):
        for name, values in chunk.treatments._asdict().items():
            if name not in columns:
                columns[name] = np.empty((patient_set.size, values.shape[1]), values.dtype)
            columns[name][rows.start : rows.stop] = values
        paces.append(chunk.seconds / chunk.treatments.dose.size)
        bar.advance(len(rows))
    treatments = treatments_of(columns)
    pace = statistics.median_low(paces)  # the first chunk may include compiling
    return Run(provenance, treatments, count_band(patient_set, treatments), pace)


def _stored_or_treated(
    treat_chunks: Callable[[list[range]], Chunks], chunks: list[range], journal: Journal
) -> Chunks:
    missing = []
    for rows in chunks:
        if chunk := journal.read(rows):
            yield rows, chunk
        else:
            missing.append(rows)
    for rows, chunk in treat_chunks(missing):
        journal.write(rows, chunk)
        yield rows, chunk


def _doses_as_before(
    treat_chunks: Callable[[list[range]], Chunks], chunks: list[range], journal: Journal
) -> bool:
    """Whether the agent still gives the doses of the first chunk in the journal.

    The hash of an agent's file can't tell, since it misses the weights and modules that it loads.
    """
    for rows in chunks:
        if stored := journal.read(rows):
            ((_, again),) = treat_chunks([rows])
            return np.array_equal(stored.treatments.dose, again.treatments.dose)
    return True
