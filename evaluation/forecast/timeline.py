"""A history's events as the filter's timeline, from the first dose until the next is due."""

import numpy as np

from paclitaxel_env import PACLITAXEL
from paclitaxel_env.belief.timeline import Timeline
from paclitaxel_env.records.history import History

SAME_OCCASION = 24.0  # h after an occasion's first dose
SIDES = {"below": -1, None: 0, "above": 1}


def start_time(history: History) -> float:
    """The time of the first dose, or of the last record if no dose has been given yet."""
    return history.infusions[0].time if history.infusions else history.last_record


def next_dose_time(history: History) -> float:
    due = [dose.time + PACLITAXEL.regimen.cycle_length for dose in history.infusions[-1:]]
    return max([history.last_record, *due])


def timeline_of(history: History) -> Timeline:
    start, samples = start_time(history), history.samples
    doses = [(dose.time, dose.duration, dose.amount) for dose in history.infusions]
    begins, durations, amounts = np.reshape(doses, (-1, 3)).T
    ends = begins + durations
    sample_times = np.maximum([sample.time for sample in samples], start)
    # The first stretch lasts no time. It ends with the counts taken before any dose.
    stops = np.unique([start, *begins, *ends, *sample_times, next_dose_time(history)])
    running = (begins < stops[:, None]) & (stops[:, None] <= ends)

    occasions = [start]
    for begin in begins:
        if begin > occasions[-1] + SAME_OCCASION:
            occasions.append(begin)
    return Timeline(
        hours=np.diff(stops, prepend=start),
        occasion=np.searchsorted(occasions[1:], stops),
        rates=(running @ (amounts / durations))[None],
        sampled=np.searchsorted(stops, sample_times),
        quantities=tuple(one.kind for one in samples),
        values=np.array([[sample.value for sample in samples]], np.float64),
        censored=np.array([[SIDES[sample.censored] for sample in samples]], np.int64),
    )
