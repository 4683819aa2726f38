"""From a file of treatment histories to their forecasts."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from paclitaxel_env import PACLITAXEL, Model
from paclitaxel_env.errors import InputError, check_flag, check_number
from paclitaxel_env.records.findings import quote
from paclitaxel_env.records.header import Renaming
from paclitaxel_env.records.history import History
from paclitaxel_env.records.sources import Source
from paclitaxel_env.threads import in_parallel

from ..progress import Bar, progress_bar
from ..records import read_histories
from . import files
from .fit import Forecast, Posterior
from .tables import Forecasts

PARTICLE_RANGE = (1000, 10_000)
MAX_PATIENTS = 100_000
MAX_DOSES, MAX_SAMPLES = 200, 1000  # of one patient
MAX_WORK = 20_000_000_000  # see `_check_size`
AT_ONCE = 16  # patients, shared among the threads
WARNINGS_SHOWN = 20


def forecast(
    source: Source,
    *,
    columns: Renaming = None,
    out: str | Path | None = None,
    particles: int = 1000,
    pictures: bool = True,
    notify: Callable[[str], None] = warnings.warn,
    progress: bool = False,
) -> Forecasts:
    """The chances of grade 0 and grade 4 after each patient's next dose, for all 39 doses.

    For research, not for treating patients. G-CSF and carboplatin are not modelled.

    `source` and `columns` are what `read_histories` takes. `out` is a folder for the tables, a page
    and, with `pictures`, a picture of each patient. `notify` is told the reader's notes and the
    warnings.
    """
    check_number("particles", particles, *PARTICLE_RANGE, whole=True)
    check_flag("pictures", pictures)
    notes: list[str] = []
    histories = read_histories(source, columns=columns, notify=notes.append)
    _check_size(histories, int(particles))
    for note in notes:
        notify(note)
    names = files.picture_names(histories) if pictures and out is not None else []
    if out is not None:
        files.FORECAST.check_writable(Path(out), names)

    model = Model(PACLITAXEL)

    def fit(history: History) -> Posterior:
        try:
            return Posterior(model, history, particles)
        except InputError as error:
            raise InputError(f"Patient {quote(history.person.id)}: {error}") from error

    with progress_bar(progress) as bar:
        forecasts = Forecasts(_forecast_all(fit, histories, bar), int(particles), tuple(notes))
        _warn(forecasts.each, notify)
        if out is not None:
            files.save(Path(out), forecasts, names, fit, bar)
    return forecasts


def _check_size(histories: Sequence[History], particles: int) -> None:
    if len(histories) > MAX_PATIENTS:
        raise InputError(
            f"A forecast takes up to {MAX_PATIENTS:,} patients, not {len(histories):,}. "
            "Split the file."
        )
    work = 0
    for history in histories:
        doses, samples = len(history.infusions), len(history.samples)
        if doses > MAX_DOSES or samples > MAX_SAMPLES:
            raise InputError(
                f"Patient {quote(history.person.id)} has {doses:,} doses and {samples:,} "
                f"measurements. A forecast takes up to {MAX_DOSES:,} and {MAX_SAMPLES:,}."
            )
        # After each dose, the filter may replay the whole history.
        work += particles * (doses + 1) * (doses + samples + 1)
    if work > MAX_WORK:
        raise InputError(
            f"This forecast has a size of {work:,}, and the limit is {MAX_WORK:,}. Each patient "
            "adds particles × (doses + 1) × (doses + measurements + 1). Split the file, or use "
            "fewer particles."
        )


def _forecast_all(
    fit: Callable[[History], Posterior], histories: Sequence[History], bar: Bar
) -> list[Forecast]:
    done: dict[int, Forecast] = {}

    def work(batch: range, part: slice) -> None:
        done.update({row: fit(histories[row]).forecast for row in batch[part]})

    bar.start("Forecasting", len(histories))
    for first in range(0, len(histories), AT_ONCE):
        batch = range(len(histories))[first : first + AT_ONCE]
        in_parallel(partial(work, batch), len(batch), 1)
        bar.advance(len(batch))
    return [done[row] for row in range(len(histories))]


def _warn(forecasts: Sequence[Forecast], notify: Callable[[str], None]) -> None:
    texts = [
        f"Patient {quote(one.history.person.id)}: {text}."
        for one in forecasts
        for text in one.warnings
    ]
    for text in texts[:WARNINGS_SHOWN]:
        notify(text)
    if len(texts) > WARNINGS_SHOWN:
        notify(f"{len(texts) - WARNINGS_SHOWN:,} more warnings are in the table of patients.")
