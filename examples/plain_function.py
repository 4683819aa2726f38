"""The simplest agent: a function from one observation to the index of a dose.

It is for doses every three weeks, so not for PaclitaxelWeekly-v0.

Score it:  paclitaxel leaderboard --agent examples/plain_function.py:policy --agent standard
Options:   --agent examples/plain_function.py:policy,first_dose=150
"""

import numpy as np

from paclitaxel_env import PACLITAXEL, Chart


def policy(observation: np.ndarray, first_dose: float = 190, target: float = 2.0) -> int:
    """Move the dose (mg/m²) so that the count on day 15 approaches the target (10⁹/L)."""
    chart = Chart.from_observation(observation)
    if chart.cycle == 0:
        dose = first_dose * (chart.anc0 / 6.5) ** 0.4
    else:
        step = 0.25 / chart.cycle  # counts are noisy, so each new one weighs less
        dose = 0.92 * chart.latest(chart.doses) * (chart.latest(chart.anc_mid) / target) ** step
    return int(PACLITAXEL.regimen.nearest_action(dose))
