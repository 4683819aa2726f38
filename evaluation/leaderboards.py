"""The public `Results` and `compare`, which join the records, their files and their reports.

The imports inside the functions are late because they load pandas or matplotlib.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from paclitaxel_env import InputError

from .output.folders import write_files
from .results.comparison import merge
from .results.records import ResultData

if TYPE_CHECKING:
    import pandas as pd


class Results(ResultData):
    """A leaderboard: every agent's treatment of the same patients.

    Its fields are `setting`, `patients`, `runs` and `absences`. Two are equal if they would store
    the same data.
    """

    def table(self) -> "pd.DataFrame":
        """A row for each agent, best first, with 95% intervals: the content of leaderboard.csv."""
        from .results import standings

        return standings.table(self)

    def pairs(self) -> "pd.DataFrame":
        """Each pair of agents once, with `agent`'s score less `other`'s: as in pairs.csv."""
        from .results import standings

        return standings.pairs(self)

    def by_run(self) -> "pd.DataFrame":
        """A row for each run of each agent, with its own score: the content of runs.csv."""
        from .results import standings

        return standings.by_run(self)

    def cycles(self) -> "pd.DataFrame":
        """A row for each cycle of each patient in each run: the content of cycles.csv."""
        from .results import rows

        return rows.all_cycles(self)

    def latex(self, columns: Sequence[str] | str | None = None) -> str:
        """The table for a paper. `columns` are "all", or some of the printed table's.

        They are named as in leaderboard.csv.
        """
        from .reports import latex, wording

        return latex.as_latex(wording.board(self), columns)

    def save(self, folder: str | Path) -> None:
        """Write the data, tables, figures and report.html, in place of an earlier result."""
        from .results import files

        path, table = Path(folder), self.table()
        record, data = files.record_of(self), files.data_files(self, table)
        files.RESULTS.save(path, record, data, lambda: save_report(self, table, path))

    @staticmethod
    def load(folder: str | Path) -> "Results":
        """Read what `save` wrote. A result that is cut off or was edited is refused."""
        from .results import files

        return Results(**vars(files.load(Path(folder))))

    def __eq__(self, other: object) -> bool:
        from .results import files

        if not isinstance(other, Results):
            return NotImplemented
        return files.record_of(self) == files.record_of(other)

    def __repr__(self) -> str:
        from .reports import tables

        return tables.as_text(self)

    def _repr_html_(self) -> str:
        from .reports import tables

        return tables.as_html(self)


def compare(folders: Iterable[str | Path]) -> Results:
    """One leaderboard from several of the same task and patients.

    Runs that share a name become runs of one method. A run that is in two folders counts once.
    """
    paths = [folders] if isinstance(folders, str | Path) else list(folders)
    if not paths:
        raise InputError("Give at least one folder of results to compare.")
    return Results(**vars(merge([Results.load(path) for path in paths], paths)))


def check_writable(folder: str | Path) -> None:
    """Refuse a folder that can't take results, or in which they would replace others' files."""
    from .results import files

    files.RESULTS.check_writable(Path(folder))


def save_report(results: Results, table: "pd.DataFrame", folder: Path) -> None:
    """Add the report to the folder that holds these results. `table` is `results.table()`."""
    write_files(folder, _report(results, table))


def _report(results: ResultData, table: "pd.DataFrame") -> dict[str, str | bytes]:
    from .reports.report import report_files

    return report_files(results, table)
