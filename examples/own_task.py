"""Your own task: older, more sensitive patients, four cycles, and a count on day 10.

Score on it:  paclitaxel leaderboard --env examples.own_task:Frail-v0 --agent map-target
As an env:    gymnasium.make("examples.own_task:Frail-v0")
"""

from paclitaxel_env import (
    Monitoring,
    Parameter,
    Parameters,
    Population,
    Regimen,
    Spread,
    Task,
    register_task,
)

# Whatever is not given is as in Paclitaxel-v0.
FRAIL = Task(
    parameters=Parameters(slope=Parameter(typical=16.0, variance=0.25)),
    population=Population(age=Spread(median=74, sd=4, low=65, high=85)),
    regimen=Regimen(cycles=4, doses=tuple(range(50, 201, 10))),
    monitoring=Monitoring(anc_mid_time=10 * 24),
    rewards=(-1, 1, 1, 0, -3),
)

register_task("Frail-v0", f"{__name__}:FRAIL")
