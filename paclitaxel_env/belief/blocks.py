"""Work on many patients' particles in blocks, which bounds memory and fills the threads."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from paclitaxel_env.threads import in_parallel

BLOCK = 8192  # particles


def in_blocks(
    work: Callable[[NDArray[np.int64]], object], rows: NDArray[np.int64], particles: int
) -> None:
    """Call `work` on blocks of `rows`. Each row is a patient who has `particles` particles."""
    size = max(BLOCK // particles, 1)

    def take_blocks(blocks: slice) -> None:
        for block in range(blocks.start, blocks.stop):
            work(rows[block * size : (block + 1) * size])

    in_parallel(take_blocks, -(-len(rows) // size), 1)
