"""Which agents a leaderboard runs, from which seeds and under which budgets."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from paclitaxel_env import InputError, Task, Unavailable
from paclitaxel_env.threads import thread_count

from ..loading.agents import check_suits, load, read_spec
from ..loading.spec import Spec
from ..loading.zoo import ZOO
from ..results.records import Absence
from ..training import cache
from ..training.planned_runs import PlannedRun
from .options import MAX_ROWS, MAX_RUNS, MAX_TOTAL_RUNS, LeaderboardOptions


def plan_runs(
    agents: Any, task: Task, options: LeaderboardOptions
) -> tuple[list[PlannedRun], list[Absence]]:
    """Make and check every agent, so that a mistake shows before anything long has run."""
    if options.published and agents is None:
        return [], []
    tracks, planned_runs, skipped = options.tracks(task), list[PlannedRun](), []
    rows: set[str] = set()
    for name, thing in _named(list(ZOO) if agents is None else agents):
        try:
            loaded = load(thing, quick=options.quick)
            check_suits(loaded, task)
        except Unavailable as reason:
            typed = (
                thing.options.get("name", thing.text) if isinstance(thing, Spec) else repr(thing)
            )
            skipped.append(Absence(name or typed, "skipped", str(reason)))
            continue
        is_taken = any(planned.loaded.name == loaded.name for planned in planned_runs)
        if is_taken and name is None and not isinstance(thing, Spec):
            raise InputError(f"Two agents would be called {loaded.name}. Name them in a dict.")
        loaded = replace(loaded, name=name or loaded.name)
        runs = [
            PlannedRun(loaded, track, options.train_seed + run, options.quick)
            for track in tracks
            for run in range(options.runs)
        ]
        planned_runs += runs if runs[0].learns else runs[:1]
        rows.update(run.name for run in runs)
        if len(planned_runs) > MAX_TOTAL_RUNS or len(rows) > MAX_ROWS:
            raise InputError(
                f"A leaderboard holds up to {MAX_ROWS} rows (agents × budgets) and "
                f"{MAX_TOTAL_RUNS:,} runs in all. Give fewer agents, budgets or runs."
            )
    if not (planned_runs or skipped):
        raise InputError("Give at least one agent.")
    return planned_runs, skipped


def rough_minutes(planned_runs: list[PlannedRun], patients: int) -> float:
    """Estimate how long the runs will take. They must be of zoo agents with default options."""
    seconds = 0.0
    for planned in planned_runs:
        entry, cycles = ZOO[planned.loaded.target], planned.track.task.regimen.cycles
        seconds += entry.per_1000_patients * patients / 1000 * cycles / 6
        if entry.training and not cache.is_cached(planned):
            seconds += entry.training / (10 if planned.track.budget else 1)
    return seconds * max(2 / thread_count(), 1) / 60


def _named(agents: Any) -> Iterator[tuple[str | None, Any]]:
    """Each agent once, with the name that a dict gives it. A text or path becomes a `Spec`."""
    for name, group in agents.items() if isinstance(agents, Mapping) else [(None, agents)]:
        if isinstance(agents, Mapping) and not (isinstance(name, str) and name.strip()):
            raise InputError(f"An agent's name must be a text, not {name!r}.")
        listed = group if isinstance(group, list | tuple) else [group]
        things = (thing for one in listed for thing in _expanded(one))
        distinct = {thing.text if isinstance(thing, Spec) else id(thing): thing for thing in things}
        for thing in distinct.values():
            yield name, thing


def _expanded(thing: Any) -> list[Any]:
    if not isinstance(thing, str):
        return [thing]
    if len(specs := read_spec(thing).matches()) > MAX_RUNS:
        raise InputError(f"{thing} matches {len(specs):,} paths. The limit is {MAX_RUNS:,} runs.")
    return specs
