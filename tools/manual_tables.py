"""Write the manual's tables of the published results: `python tools/manual_tables.py`.

A table is made anew if it follows one of these comments:

    <!-- leaderboard: NAME -->        every agent on one track
    <!-- budgets: NAME NAME… -->      each learner's score by its number of patients
    <!-- summary: NAME NAME… -->      a row for each track
"""

import functools
import math
import re
from pathlib import Path

import pandas as pd

from paclitaxel_env.evaluation import Results
from paclitaxel_env.evaluation.references.archives import load_archive, read_setting
from paclitaxel_env.evaluation.references.published import FOLDER

ROOT = Path(__file__).parent.parent
PAGES = (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))

Row = dict[str, str]  # its cells, by their headings


@functools.cache
def standings(name: str) -> pd.DataFrame:
    return Results(**vars(load_archive(FOLDER / name))).table()


def leaderboard(name: str) -> list[Row]:
    rows = []
    for entry in standings(name).itertuples():
        row = {"Rank": _ranks(entry.rank, entry.rank_worst), "Agent": f"`{entry.agent}`"}
        row["Score"] = _with_margin(entry.score, entry.score_high)
        if hasattr(entry, "shrinkage"):
            row["Shrinkage"] = f"{entry.shrinkage:.1f}%"
        else:
            row["Grade 0"] = f"{entry.grade0:.1%}"
        patients = f", {entry.patients_simulated:,}" if entry.patients_simulated else ""
        given = entry.given.replace("true patients", "true patients†") + patients
        rows.append(row | {"Grade 4": f"{entry.grade4:.1%}", "Given": given})
    if ceiling := read_setting(FOLDER / name).ceiling:
        score = _with_margin(ceiling[0], ceiling[2])
        rows.append({"Rank": "–", "Agent": "The ceiling", "Score": score})
    return rows


def budgets(*names: str) -> list[Row]:
    rows: dict[str, Row] = {}
    for name in names:
        learners = standings(name).dropna(subset="budget").sort_values(["budget", "agent"])
        for entry in learners.itertuples():
            agent, _, dataset = entry.agent.partition(" @ ")[0].partition(" on ")
            label = f"`{agent}` on `{dataset}`" if dataset else f"`{agent}`"
            row = rows.setdefault(label, {"Agent": label})
            row[f"{entry.budget:,} patients"] = _with_margin(entry.score, entry.score_high)
    return list(rows.values())


def summary(*names: str) -> list[Row]:
    rows = []
    for name in names:
        table, setting = standings(name), read_setting(FOLDER / name)
        scores = table.set_index("agent")["score"]
        ranked = table[table["rank"].notna() & (table["given"] != "true patients")]
        row, best = {"Task": setting.env}, ranked.iloc[0]
        for rule in ("standard", "tuned-rule"):
            row[f"`{rule}`"] = f"{scores[rule]:.2f}" if rule in set(ranked["agent"]) else "unranked"
        row["Highest mean"] = f"{best.score:.2f} (`{best.agent}`)"
        row["Ceiling"] = f"{setting.ceiling[0]:.2f}" if setting.ceiling else "–"
        rows.append(row | {"`oracle`": f"{scores['oracle']:.2f}"})
    return rows


def with_current_tables(page: str) -> str:
    def table(found: re.Match[str]) -> str:
        make = {"leaderboard": leaderboard, "budgets": budgets, "summary": summary}[found[2]]
        return found[1] + _markdown(make(*found[3].split()))

    return re.sub(r"(<!-- (leaderboard|budgets|summary): (.*) -->\n)(\|.*\n)*", table, page)


def write_tables() -> None:
    for page in PAGES:
        page.write_text(with_current_tables(page.read_text("utf-8")), "utf-8", newline="\n")


def _ranks(best: int, worst: int) -> str:
    return "–" if pd.isna(best) else str(best) if best == worst else f"{best}–{worst}"


def _with_margin(value: float, high: float) -> str:
    return f"{value:.2f}" if math.isnan(high) else f"{value:.2f} ± {high - value:.2f}"


def _markdown(rows: list[Row]) -> str:
    headings = list(rows[0])
    left = ("Agent", "Highest mean", "Given", "Task")
    rule = "".join("|---" if heading in left else "|--:" for heading in headings) + "|\n"
    cells = [headings, *([row.get(heading, "") for heading in headings] for row in rows)]
    first, *others = (re.sub(r"(?<= )-(?=\d)", "−", f"| {' | '.join(line)} |\n") for line in cells)
    return "".join([first, rule, *others])


if __name__ == "__main__":
    write_tables()
