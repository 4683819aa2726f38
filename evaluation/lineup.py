"""Which agents a leaderboard runs, from which seeds and under which budgets."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from paclitaxel_env.contract.spec import Spec
from paclitaxel_env.contract.zoo import ZOO
from paclitaxel_env.errors import InputError, Unavailable
from paclitaxel_env.evaluation import cache
from paclitaxel_env.evaluation.entrants import enter
from paclitaxel_env.evaluation.plan import Plan
from paclitaxel_env.evaluation.preparation import check_entrant
from paclitaxel_env.evaluation.results import Absence
from paclitaxel_env.evaluation.training import Course
from paclitaxel_env.task import Task
from paclitaxel_env.threads import thread_count


class Lineup(NamedTuple):
    courses: list[Course]  # one a run
    skipped: list[Absence]


def line_up(agents: Any, task: Task, plan: Plan) -> Lineup:
    """Make and check every agent, so that a mistake shows before anything long has run."""
    lineup = Lineup([], [])
    for name, thing in _named(list(ZOO) if agents is None else agents):
        try:
            entrant = enter(thing, quick=plan.quick)
            entrant = replace(entrant, name=name or entrant.name)
            if name is None and not isinstance(thing, str):
                _refuse_namesake(entrant.name, lineup)
            check_entrant(entrant, task)
        except Unavailable as reason:
            name = name or (
                Spec.parse(thing).options.get("name", thing)
                if isinstance(thing, str)
                else repr(thing)
            )
            lineup.skipped.append(Absence(name, "skipped", str(reason)))
            continue
        learns = entrant.make_learner is not None
        for budget in (learns and plan.budgets) or (None,):
            for run in range(plan.runs if learns else 1):
                lineup.courses.append(
                    Course(entrant, task, plan.train_seed + run, budget, plan.quick)
                )
    if not (lineup.courses or lineup.skipped):
        raise InputError("Give at least one agent.")
    return lineup


def rough_minutes(courses: list[Course], patients: int) -> float:
    """For zoo agents with their default options."""
    seconds = 0.0
    for course in courses:
        entry, cycles = ZOO[course.entrant.target], course.task.regimen.cycles
        seconds += entry.per_1000_patients * patients / 1000 * cycles / 6
        if entry.training and not cache.is_cached(course):
            seconds += entry.training / (10 if course.budget else 1)
    return seconds * max(2 / thread_count(), 1) / 60


def _named(agents: Any) -> Iterator[tuple[str | None, Any]]:
    """Each agent once, with the name that a dict gives it."""
    for name, group in agents.items() if isinstance(agents, Mapping) else [(None, agents)]:
        if isinstance(agents, Mapping) and not (isinstance(name, str) and name.strip()):
            raise InputError(f"An agent's name must be a text, not {name!r}.")
        things = group if isinstance(group, list | tuple) else [group]
        distinct = {thing if isinstance(thing, str) else id(thing): thing for thing in things}
        for thing in distinct.values():
            yield name, thing


def _refuse_namesake(name: str, lineup: Lineup) -> None:
    if any(course.entrant.name == name for course in lineup.courses):
        raise InputError(f"Two agents would be called {name}. Name them in a dict.")
