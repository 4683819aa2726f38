"""The published results that ship with the package, and which of them suit a leaderboard."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from paclitaxel_env import InputError

from ..loading.tracks import BenchmarkTrack
from ..output.task_records import task_record
from ..results.records import Provenance, ResultData, Run, Setting
from .archives import ARCHIVE, load_archive, read_origins, read_setting

FOLDER = Path(__file__).with_name("data")

Own = TypeVar("Own", bound=ResultData)


@dataclass(frozen=True)
class Published:
    """The results of one track, with those of these budgets only."""

    folder: Path
    setting: Setting
    budgets: list[int]

    def check_patients(self, patients: int, split: str, seed: int) -> None:
        ours = self.setting
        if (patients, split, seed) != (ours.patients, ours.split, ours.seed):
            raise InputError(
                f"The published results of {ours.env} are for the {ours.patients:,} {ours.split} "
                f"patients of seed {ours.seed}. Leave out --patients, --split and --seed."
            )

    def check_names(self, names: Iterable[str]) -> None:
        """Runs that share a name would be taken for runs of one method."""
        if taken := {origin.agent for origin in self._origins()}.intersection(names):
            raise InputError(
                f"{min(taken)} is among the published agents. Leave it out, or give yours another "
                "name, as in SPEC,name=mine."
            )

    def replay(self) -> tuple[Run, ...]:
        return load_archive(self.folder, self.budgets).runs

    def beside(self, own: Own, runs: Sequence[Run]) -> Own:
        """The user's results, with the published `runs` added."""
        setting = replace(own.setting, ceiling=self.setting.ceiling)
        return replace(own, setting=setting, runs=(*own.runs, *runs))

    def _origins(self) -> list[Provenance]:
        return [one for one in read_origins(self.folder) if one.budget in (None, *self.budgets)]


def find_published(tracks: Sequence[BenchmarkTrack]) -> Published:
    """`tracks` differ in their budgets alone."""
    wanted = task_record(tracks[0].task), tracks[0].dataset
    budgets = [track.budget for track in tracks if track.budget is not None]
    folders = [record.parent for record in sorted(FOLDER.glob(f"*/{ARCHIVE.record}"))]
    settings = {folder: read_setting(folder) for folder in folders}
    for folder, setting in settings.items():
        theirs = setting.options["budget"]
        has_budgets = set(budgets) <= set(theirs) and bool(budgets) == bool(theirs)
        if (setting.task, setting.options["offline"]) == wanted and has_budgets:
            return Published(folder, setting, budgets)
    available = "".join(f"\n  {_arguments(setting)}" for setting in settings.values())
    raise InputError(f"No results are published for this task and options, only for:{available}")


def _arguments(setting: Setting) -> str:
    dataset, budgets = setting.options["offline"], setting.options["budget"]
    track = f"--offline {dataset}" if dataset else f"--env {setting.env}"
    return f"{track} --budget {' or '.join(map(str, budgets))}" if budgets else track
