import importlib
import runpy
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import pytest

from paclitaxel_env import InputError
from paclitaxel_env.evaluation import Results, compare, evaluate
from paclitaxel_env.evaluation.loading.tasks import read_env
from paclitaxel_env.evaluation.references import archives, published

ROOT = Path(__file__).parents[3]
PATIENTS = 60


def archive(folder, agents, env="Paclitaxel-v0", **options):
    results = evaluate(agents, env, patients=PATIENTS, **options)
    archives.save_archive(results, folder)
    return results


@pytest.fixture
def small(tmp_path, monkeypatch):
    """Small results in place of the published ones."""
    monkeypatch.setattr(published, "FOLDER", tmp_path / "data")
    results = archive(tmp_path / "data/standard", ["standard", "random"])
    setting = replace(results.setting, ceiling=(4.4, 4.3, 4.5))
    archives.save_archive(replace(results, setting=setting), tmp_path / "data/standard")
    return tmp_path / "data"


@pytest.mark.parametrize("task", ["", "Weekly", "Clinics", "Outcomes"])
def test_a_replay_gives_all_that_was_measured(tmp_path, task):
    results = archive(tmp_path, ["random", "standard"], f"Paclitaxel{task}-v0")
    replayed = Results(**vars(archives.load_archive(tmp_path)))
    assert replayed.cycles().equals(results.cycles()) and replayed.patients.equals(results.patients)
    assert np.array_equal(replayed.runs[1].counts, results.runs[1].counts)


def test_an_agent_is_ranked_as_if_all_had_run(small, cli, tmp_path):
    result = cli("leaderboard", "--agent", "fixed", "--published", "--out", tmp_path / "out")
    together = evaluate(["fixed", "standard", "random"], patients=PATIENTS)
    assert Results.load(tmp_path / "out").pairs().equals(together.pairs())
    words = " ".join(result.stdout.split())
    assert "All results but those of fixed were published" in words and "4.40 (4.30–4.50)" in words


def test_without_an_agent_nothing_runs(small):
    runs = evaluate(published=True).runs
    assert [run.provenance.agent for run in runs if run.provenance.published] == [
        "random",
        "standard",
    ]


def test_a_budget_picks_its_own_learners(small):
    archive(small / "offline", ["cloning"], offline="rule", budget=[20, 30])
    results = evaluate("fixed", published=True, offline="rule", budget=30)
    assert set(results.table()["agent"]) == {"fixed", "cloning on rule @ 30"}
    assert "The number after @" in str(results)
    with pytest.raises(
        InputError, match=r"--offline rule --budget 20 or 30\n  --env Paclitaxel-v0"
    ):
        evaluate("fixed", published=True, offline="rule")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"patients": 50}, "for the 60 test patients of seed 0"),
        ({"seed": 1}, "for the 60 test patients of seed 0"),
        ({"split": "validation"}, "for the 60 test patients of seed 0"),
        ({"quick": True}, "neither --quick nor --cohort"),
        ({"budget": 365}, "only for:\n  --env Paclitaxel-v0"),
        ({"env": "Paclitaxel-v0,sample_day=12"}, "only for:\n  --env Paclitaxel-v0"),
        ({"agents": {"random": "fixed"}}, "random is among the published agents"),
    ],
)
def test_what_is_refused(small, options, words):
    with pytest.raises(InputError, match=words):
        evaluate(**{"agents": "fixed", "published": True} | options)


def test_doses_that_no_longer_give_their_score_are_refused(small):
    record = archives.ARCHIVE.read(small / "standard")
    record["runs"][0]["score"] += 0.02
    (small / "standard/archive.json").write_text(archives.ARCHIVE.record_text(record))
    with pytest.raises(InputError, match="doses of random score"):
        evaluate(published=True)


def test_a_cut_off_archive_is_refused(small):
    path = small / "standard" / archives.ARRAYS
    path.write_bytes(path.read_bytes()[:-20])
    calls = []
    with pytest.raises(InputError, match="cut off or damaged"):
        evaluate(lambda observation: calls.append(0) or 0, published=True)
    assert not calls


def test_a_run_keeps_the_version_that_published_it(small, monkeypatch):
    earlier = archives.load_archive(small / "standard")
    monkeypatch.setattr(archives, "package_version", lambda: "9.0")
    runs = (*earlier.runs, *evaluate("fixed", patients=PATIENTS).runs)
    archives.save_archive(replace(earlier, runs=runs), small / "standard")
    versions = [run.provenance.published for run in evaluate(published=True).runs]
    assert versions == ["9.0", *[earlier.setting.package_version] * 2]


def test_compare_keeps_the_ceiling_and_tells_of_a_shared_name(small, tmp_path):
    evaluate({"random": "fixed"}, patients=PATIENTS, out=tmp_path / "mine")
    evaluate(published=True, out=tmp_path / "ours")
    words = str(compare([tmp_path / "mine", tmp_path / "ours"])).split()
    assert {"ceiling.", "pools"} <= set(words)


def test_the_manuals_tables_are_those_of_the_published_doses():
    """Replaying them also holds each run to its stored score."""
    tool = runpy.run_path(ROOT / "tools/manual_tables.py")
    pages = [page.read_text("utf-8") for page in tool["PAGES"]]
    assert list(map(tool["with_current_tables"], pages)) == pages
    assert tool["standings"].cache_info().currsize == len(list(published.FOLDER.glob("*/")))


@pytest.mark.parametrize("name", ["standard", "shift", "weekly", "clinics", "outcomes"])
def test_the_agents_that_learn_nothing_still_give_their_published_doses(name):
    folder, agents = published.FOLDER / name, ["random", "standard", "da-guided", "oracle"]
    env = archives.read_setting(folder).env
    actions, _ = archives._read_arrays(folder / archives.ARRAYS)
    specs = [origin.spec for origin in archives.read_origins(folder)]
    for run in evaluate(agents, env, patients=20).runs:
        given = read_env(env).regimen.nearest_action(run.treatments.dose)
        stored = actions[specs.index(run.provenance.spec), :, :20].T
        # Another processor's rounding can tip one dose, and so that patient's later ones.
        assert (given != stored).any(1).sum() <= 2, run.provenance.agent


def test_the_published_results_take_under_10_mb():
    assert 0 < sum(path.stat().st_size for path in published.FOLDER.glob("*/*")) < 10**7


@pytest.fixture
def publish(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    return importlib.import_module("publish")


def test_no_published_run_or_ceiling_is_missing(publish):
    for name in publish.RECIPES:
        assert not any(publish.missing_agents(name, seed) for seed in range(publish.SEEDS)), name
        setting = archives.read_setting(published.FOLDER / name)
        assert bool(setting.ceiling) != bool(setting.task["endpoints"]), name


def test_publishing_adds_a_seed_at_a_time_and_refuses_other_options(publish, tmp_path, monkeypatch):
    recipe = publish.Recipe("Paclitaxel-v0", ("standard", "cloning"), PATIENTS, (20,), "rule")
    monkeypatch.setattr(publish, "FOLDER", tmp_path)
    monkeypatch.setattr(publish, "thread_count", lambda: None)
    monkeypatch.setitem(publish.RECIPES, "small", recipe)
    for seed, missing in enumerate([["standard", "cloning"], ["cloning"]]):
        assert publish.missing_agents("small", seed) == missing
        publish.add_runs("small", missing, seed)
        assert publish.missing_agents("small", seed) == []
    assert [origin.train_seed for origin in archives.read_origins(tmp_path / "small")] == [
        0,
        1,
        None,
    ]
    monkeypatch.setitem(publish.RECIPES, "small", replace(recipe, budget=(20, 30)))
    with pytest.raises(click.ClickException, match="other options"):
        publish.missing_agents("small", 0)
