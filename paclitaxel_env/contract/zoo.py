"""The zoo's names. The harness reaches these agents by import string, as it does a stranger's."""

from typing import NamedTuple


class Entry(NamedTuple):
    target: str
    # Rough seconds on two cores with default options on Paclitaxel-v0, for the estimate of a run.
    training: float = 0
    per_1000_patients: float = 0.1


ZOO = {
    name: entry._replace(target=f"paclitaxel_env.agents.{entry.target}")
    for name, entry in {
        "fixed": Entry("fixed:Fixed"),
        "random": Entry("random:Random"),
        "standard": Entry("standard:Standard"),
        "pk-guided": Entry("pk_guided:PkGuided", 0, 1.5),
        "mcts-uct": Entry("mcts_uct:MctsUct", 155),
        "q-planning": Entry("q_planning:QPlanning", 70),
        "map-target": Entry("map_target:MapTarget", 0, 3),
        "map-utility": Entry("map_utility:MapUtility", 0, 2.5),
        "da-guided": Entry("da_guided:DaGuided", 0, 3.5),
        "da-state-uct": Entry("da_state_uct:DaStateUct", 0, 2),
        "da-puct": Entry("da_puct:DaPuct", 0, 22),
        "ppo": Entry("ppo:Ppo", 80),
        "dqn": Entry("dqn:Dqn", 55),
        "fitted-q": Entry("fitted_q:FittedQ", 90),
        "oracle": Entry("oracle:Oracle"),
    }.items()
}
