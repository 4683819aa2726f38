"""Make the published results that are missing, and then the manual's tables of them.

It adds one training seed at a time, so it can be stopped and started again. To make a track anew,
first delete its folder in evaluation/references/data.
"""

import functools
from dataclasses import dataclass, replace
from typing import Any

import click
from manual_tables import write_tables

from paclitaxel_env.evaluation import evaluate
from paclitaxel_env.evaluation.loading.tasks import read_env
from paclitaxel_env.evaluation.progress import progress_bar
from paclitaxel_env.evaluation.references import archives
from paclitaxel_env.evaluation.references.ceiling import DRAWS, PATIENTS, ceiling_of
from paclitaxel_env.evaluation.references.published import FOLDER
from paclitaxel_env.threads import thread_count

SEEDS = 5
FEWER_SEEDS = {"da-puct": 3}  # a run takes over five minutes

RULES = ("fixed", "random", "standard")
LEARNERS = ("tuned-rule", "ppo-plain", "ppo", "dqn", "fitted-q")
GREEDY = ("map-target", "map-utility", "da-guided")
PAPER = (*GREEDY, "pk-guided", "mcts-uct", "q-planning", "da-state-uct", "da-puct")
CLINIC_AGENTS = ("da-robust", "da-hierarchical", "da-hierarchical,true_clinic=true")
SCHEDULES = ("fixed,dose=75", "fixed,dose=250:0:0:0:0:0")
FRONT = tuple(f"fitted-q,weights=1:{price}:30" for price in (10, 20, 60, 120))


@dataclass(frozen=True)
class Recipe:
    env: str
    agents: tuple[str, ...]
    patients: int = 10_000
    budget: tuple[int, ...] = ()
    offline: str | None = None

    @property
    def options(self) -> dict[str, Any]:
        return {"patients": self.patients, "budget": list(self.budget), "offline": self.offline}


EVERYWHERE = (*RULES, *LEARNERS, "oracle")
RECIPES = {
    "standard": Recipe("Paclitaxel-v0", (*EVERYWHERE, *PAPER, "da-robust")),
    "shift": Recipe("PaclitaxelShift-v0", (*EVERYWHERE, *PAPER, "ppo,true_patients=true")),
    "weekly": Recipe("PaclitaxelWeekly-v0", (*EVERYWHERE, *GREEDY, "da-puct"), 2000),
    "clinics": Recipe(
        "PaclitaxelClinics-v0",
        (*EVERYWHERE, *CLINIC_AGENTS, "ppo,memory=true", "map-target", "da-guided"),
        20_000,
    ),
    "outcomes": Recipe("PaclitaxelOutcomes-v0", (*EVERYWHERE, *SCHEDULES, *FRONT, "da-guided")),
    "safe": Recipe("PaclitaxelSafe-v0", (*EVERYWHERE, *SCHEDULES, "da-guided")),
    "few-patients": Recipe(
        "Paclitaxel-v0", ("standard", "ppo-plain", "ppo", "dqn"), budget=(365, 3650, 36_500)
    ),
} | {
    f"offline-{name}": Recipe(
        "Paclitaxel-v0", ("standard", "cloning", "offline-q"), budget=(365, 3650), offline=name
    )
    for name in ("standard", "rule", "random", "confounded")
}


def is_begun(name: str) -> bool:
    folder = FOLDER / name
    if not (folder / archives.ARCHIVE.record).exists():
        return False
    if archives.read_setting(folder).options != RECIPES[name].options:
        raise click.ClickException(f"{folder} was made with other options. Delete it first.")
    return True


def missing_agents(name: str, seed: int) -> list[str]:
    """Those that lack this seed. An agent that learns nothing has only the first."""
    origins = archives.read_origins(FOLDER / name) if is_begun(name) else []
    done = {origin.spec for origin in origins if (origin.train_seed or 0) == seed}
    if seed > 0:
        done |= {origin.spec for origin in origins if not origin.patients_simulated}
    wanted = (spec for spec in RECIPES[name].agents if seed < FEWER_SEEDS.get(spec, SEEDS))
    return [spec for spec in wanted if spec not in done]


def add_runs(name: str, agents: list[str], seed: int) -> None:
    recipe, folder = RECIPES[name], FOLDER / name
    options = recipe.options | {"train_seed": seed, "workers": thread_count()}
    new = evaluate(agents, recipe.env, progress=True, **options)
    if new.absences:
        raise click.ClickException(f"On {name}, not every agent has a score: {new.absences}")
    if is_begun(name):
        earlier = archives.load_archive(folder)
        archives.save_archive(replace(earlier, runs=(*earlier.runs, *new.runs)), folder)
    else:
        setting = replace(new.setting, options=recipe.options)
        archives.save_archive(replace(new, setting=setting), folder)


def add_ceiling(name: str) -> None:
    folder, env = FOLDER / name, RECIPES[name].env
    if not (archives.read_setting(folder).ceiling or read_env(env).endpoints):
        results = archives.load_archive(folder)
        setting = replace(results.setting, ceiling=ceiling(env))
        archives.save_archive(replace(results, setting=setting), folder)


@functools.cache
def ceiling(env: str) -> tuple[float, float, float]:
    with progress_bar(True) as bar:
        found = ceiling_of(read_env(env), DRAWS, PATIENTS, 0, bar)
    return found.ceiling, found.ceiling_low, found.ceiling_high


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(RECIPES)))
def main(names: tuple[str, ...]) -> None:
    for seed in range(SEEDS):
        for name in names or RECIPES:
            if agents := missing_agents(name, seed):
                add_runs(name, agents, seed)
    for name in names or RECIPES:
        add_ceiling(name)
    write_tables()


if __name__ == "__main__":
    main()
