"""The zoo's agents by name. The harness loads them by import string, as it does a user's."""

from typing import NamedTuple


class Entry(NamedTuple):
    target: str
    # Rough seconds on two cores with default options on Paclitaxel-v0, for the estimate of a run.
    training: float = 0
    per_1000_patients: float = 0.1
    needs: str = ""  # the agent that it asks for in training


ZOO = {
    name: entry._replace(target=f"paclitaxel_env.agents.{entry.target}")
    for name, entry in {
        "fixed": Entry("rules.fixed:Fixed"),
        "random": Entry("rules.random:Random"),
        "standard": Entry("rules.standard:Standard"),
        "tuned-rule": Entry("rules.tuned_rule:TunedRule", 10),
        "pk-guided": Entry("map.pk_guided:PkGuided", 0, 1.5),
        "mcts-uct": Entry("search.mcts_uct:MctsUct", 155),
        "q-planning": Entry("search.q_planning:QPlanning", 70),
        "map-target": Entry("map.map_target:MapTarget", 0, 2.5),
        "map-utility": Entry("map.map_utility:MapUtility", 0, 2.5),
        "da-guided": Entry("belief.da_guided:DaGuided", 0, 3.5),
        "da-robust": Entry("belief.da_robust:DaRobust", 0, 5),
        "da-hierarchical": Entry("belief.da_hierarchical:DaHierarchical", 0, 5),
        "da-state-uct": Entry("search.da_state_uct:DaStateUct", 0, 2, "mcts-uct"),
        "da-puct": Entry("search.da_puct:DaPuct", 0, 22, "mcts-uct"),
        "ppo": Entry("deep.ppo:Ppo", 80),
        "ppo-plain": Entry("deep.ppo_plain:PpoPlain", 100),
        "dqn": Entry("deep.dqn:Dqn", 55),
        "fitted-q": Entry("deep.fitted_q:FittedQ", 90),
        "cloning": Entry("offline.cloning:Cloning"),
        "offline-q": Entry("offline.offline_q:OfflineQ"),
        "oracle": Entry("belief.oracle:Oracle"),
    }.items()
}
