"""Random draws without generators: every draw is a hash of a seed and a label.

A label is an integer that tells apart the draws from one seed. A patient's draws therefore never
depend on the agent, the batch or the workers, and they do not change with NumPy's version.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paclitaxel_env.errors import check_number
from paclitaxel_env.model.kernels.draws import Seeds as Seeds
from paclitaxel_env.model.kernels.draws import fill_normal, fill_stream, mix, to_unit

Stream = Literal["train", "validation", "test", "agent"]
STREAMS: tuple[Stream, ...] = ("train", "validation", "test", "agent")
MAX_SEED = 2**64 - 1


def derive(seeds: ArrayLike, *labels: ArrayLike) -> Seeds:
    """New, independent seeds: one for each seed and non-negative label, which broadcast."""
    derived = np.asarray(seeds, np.uint64)
    with np.errstate(over="ignore"):
        for label in labels:
            derived = mix(derived, np.asarray(label, np.uint64))
    return np.asarray(derived)


def uniform(seeds: ArrayLike, count: int) -> NDArray[np.float32]:
    """`count` uniform draws for each seed: (..., count)."""
    return to_unit(derive(np.asarray(seeds, np.uint64)[..., None], np.arange(count)))


def normal(seeds: ArrayLike, count: int) -> NDArray[np.float32]:
    """`count` standard normal draws for each seed: (..., count). They lie within ±5.3."""
    flat = np.array(seeds, np.uint64).ravel()
    draws = np.empty((len(flat), count), np.float32)
    fill_normal(flat, draws)
    return draws.reshape(*np.shape(seeds), count)


def check_seed(name: str, seed: object) -> None:
    check_number(name, seed, 0, MAX_SEED, whole=True)


def stream_seeds(stream: Stream, seed: ArrayLike, patient: ArrayLike) -> Seeds:
    """The seeds of the patients with these numbers, in the set that `stream` and `seed` pick.

    A seed's two highest bits name its stream, so no two streams share a patient.
    """
    seed, patient = np.asarray(seed, np.uint64), np.asarray(patient, np.uint64)
    if seed.shape != patient.shape:  # broadcasting takes longer than admitting one patient
        seed, patient = np.broadcast_arrays(seed, patient)
    seeds = np.empty(seed.shape, np.uint64)
    fill_stream(STREAMS.index(stream), seed.flatten(), patient.flatten(), seeds.reshape(-1))
    return seeds
