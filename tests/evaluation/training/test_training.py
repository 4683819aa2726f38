import copy
import json
import random
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from paclitaxel_env import PACLITAXEL, SAFE, SHIFT, Chart, InputError, Unavailable, source_hash
from paclitaxel_env.evaluation import evaluate, load_agent, train
from paclitaxel_env.evaluation.loading.tracks import BenchmarkTrack
from paclitaxel_env.evaluation.training import loop
from paclitaxel_env.evaluation.training.planned_runs import PlannedRun
from paclitaxel_env.evaluation.training.resources import BudgetSpent, TrainingResources

pytestmark = pytest.mark.usefixtures("folder")

BANDIT = "mine.py:Bandit"
TABLE = "q-planning,episodes=50"


def curves(folder):
    events = EventAccumulator(str(folder)).Reload()
    return {tag: events.Scalars(tag) for tag in events.Tags()["scalars"]}


def resources(budget, task=PACLITAXEL):
    return TrainingResources(BenchmarkTrack(task, budget), 0, 0, None, print, print)


def test_a_strangers_learner_gets_a_run_folder_and_curves(cli):
    result = cli("train", BANDIT)
    (folder,) = Path("runs").iterdir()
    assert result.stdout.splitlines()[-1].endswith("tensorboard --logdir runs")
    found = curves(folder)
    assert set(found) == {
        *("validation/score", "validation/grade0", "validation/grade4"),
        *("speed/patients_per_second", "bandit/return"),
    }
    results = evaluate(folder, split="validation", patients=1000)
    assert found["validation/score"][-1].value == pytest.approx(results.table().score[0], abs=1e-5)
    provenance = results.runs[0].provenance
    assert found["validation/score"][-1].step == provenance.patients_simulated == 39 * 50
    assert provenance.given == "experience"
    cli("train", BANDIT)
    assert len(list(Path("runs").iterdir())) == 2


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes(launch, stop):
    process = launch("train", BANDIT, until="runs/*/agent.json")
    process.send_signal(stop)
    messages = process.communicate()[1]
    assert "Traceback" not in messages and (stop == signal.SIGKILL or "checkpoint in" in messages)
    (folder,) = Path("runs").iterdir()
    before = load_agent(folder).returns
    time.sleep(1)  # TensorBoard reads event files in the order of the second in their names
    after = train(BANDIT).returns
    assert 0 < len(before) < len(after) == 39 and after[: len(before)] == before
    assert list(Path("runs").iterdir()) == [folder]
    assert (np.diff([point.step for point in curves(folder)["bandit/return"]]) > 0).all()
    assert "resumed" in evaluate(folder, patients=1).table().notes[0]


def test_a_folder_in_use_is_left_alone(folder):
    train(BANDIT + ",rounds=2", out="run")
    with pytest.raises(InputError, match="holds another run"):
        train(BANDIT + ",rounds=3", out="run")
    with pytest.raises(InputError, match="holds other files"):
        train(BANDIT, out=folder)
    with pytest.raises(InputError, match="nothing to train"):
        train("standard")
    with pytest.raises(InputError, match="give its class"):
        train("run")
    assert len(load_agent("run").returns) == 2


def edit_record(**changes):
    path = Path("run/agent.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (
            lambda: next(Path("run").glob("*/returns.npy")).write_bytes(b"\x93"),
            "cut off or changed",
        ),
        (lambda: next(Path("run").glob("*/returns.npy")).unlink(), "missing"),
        (lambda: Path("run/agent.json").write_text('{"format": "pacl'), "cut off"),
        (lambda: Path("run/agent.json").write_text("[]"), "not written by paclitaxel-env"),
        (lambda: edit_record(version=2), "Upgrade"),
        (lambda: edit_record(version="1"), "damaged"),
        (lambda: edit_record(finished="false"), "damaged"),
        (lambda: edit_record(given="Model"), "damaged"),
        (lambda: edit_record(task=None), "damaged"),
        (lambda: Path("mine.py").unlink(), "needs its code"),
    ],
)
def test_a_damaged_agent_is_refused(damage, words):
    train(BANDIT + ",rounds=1", out="run")
    damage()
    with pytest.raises(InputError, match=words):
        load_agent("run")


def test_a_project_can_move(folder, monkeypatch):
    train(BANDIT + ",rounds=1", out="run", train_seed=np.int64(1))
    (folder / "moved").mkdir()
    for name in ("run", "mine.py"):
        (folder / name).rename(folder / "moved" / name)
    monkeypatch.chdir(folder / "moved")
    assert len(load_agent("run").returns) == 1


def test_the_run_of_a_class_from_a_notebook_is_used_again_with_a_warning(monkeypatch):
    monkeypatch.delattr("__main__.__file__", raising=False)

    def cell(source):
        variables = {"__name__": "__main__"}
        exec(source, variables)
        return variables["Bandit"]

    source = Path("mine.py").read_text().replace("rounds: int = 39", "rounds: int = 1")
    first = train(cell(source), out="run")
    with pytest.warns(UserWarning, match="can't tell whether it was edited"):
        assert train(cell(source), out="run").returns == first.returns
    with pytest.raises(InputError, match=r"train it from a file, as file\.py:Bandit"):
        load_agent("run")


def test_only_our_own_files_are_removed(folder):
    (folder / "theirs/weights-best").mkdir(parents=True)
    (folder / "theirs/events.out.tfevents.1").touch()
    with pytest.raises(InputError, match="holds other files"):
        train(BANDIT, out="theirs")
    with pytest.raises(InputError, match="num_envs"):
        train(BANDIT + ",lanes=0", out="failed")
    assert not (folder / "failed").exists()


class Idle:
    def start(self, briefing, seeds):
        return lambda observations: np.zeros(len(seeds), int)

    def train(self, training):
        training.make_env().reset()  # and it is no generator

    def save(self, folder): ...

    def load(self, folder): ...


def test_the_table_says_what_a_learner_really_had():
    class OwnEnv(Idle):
        def train(self, training):
            yield gym.make("Paclitaxel-v0").reset()

    class Pupil(Idle):
        def train(self, training):
            yield training.agent(TABLE)

    class Typical(Idle):
        def train(self, training):
            model = training.model
            yield model.individuals(model.draw_charts(1, np.random.default_rng(0)), np.zeros(12))

    class Planner(Idle):
        given = "model"

        def start(self, briefing, seeds):
            briefing.require_model()
            return super().start(briefing, seeds)

    runs = evaluate([Idle, OwnEnv, Pupil, Typical, Planner], patients=2).runs
    assert [run.provenance.given for run in runs] == ["experience", "undeclared", *["model"] * 3]
    assert [run.provenance.patients_simulated for run in runs[:2]] == [1, None]


def test_first_weights_follow_the_seed():
    class Drawn(Idle):
        def __init__(self):
            self.weight = random.random()

    first, again, other = (load_agent(Drawn, train_seed=seed).weight for seed in (1, 1, 2))
    assert first == again != other


def test_a_saved_agent_on_other_tasks():
    train(BANDIT + ",rounds=1", out="run")
    with pytest.raises(InputError, match=r"6 cycles with anc_mid.*18 cycles without"):
        load_agent("run", "PaclitaxelWeekly-v0")
    run = evaluate("run", "PaclitaxelShift-v0,rewards=0:1:1:1:0", patients=5).runs[0]
    notes = "trained with another model of the patients", "trained with other rewards"
    assert run.provenance.notes == notes


def test_runs_are_trained_from_different_seeds():
    results = evaluate([BANDIT, "fixed"], runs=3, train_seed=4, patients=10)
    assert [run.provenance.train_seed for run in results.runs] == [4, 5, 6, None]
    first, again, other = (load_agent(BANDIT, train_seed=seed).returns for seed in (1, 1, 2))
    assert first == again != other


def test_learners_meet_the_shifted_patients_only_if_asked():
    shift, true = "PaclitaxelShift-v0", BANDIT + ",true_patients=true"
    assert load_agent(BANDIT).returns == load_agent(BANDIT, shift).returns
    assert load_agent(BANDIT).returns != load_agent(true, shift).returns
    results = evaluate([BANDIT, true], shift, patients=5)
    assert [run.provenance.given for run in results.runs] == ["experience", "true patients"]


def test_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PACLITAXEL_CACHE", str(tmp_path / "cache"))

    def entries():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("cache/**/agent.json")}

    def play(spec=TABLE, env="Paclitaxel-v0", **options):
        return evaluate(spec, env, patients=30, **options).cycles()

    with ThreadPoolExecutor() as pool:
        list(pool.map(load_agent, [TABLE, TABLE]))
    stored, first = entries(), play()
    play(env="PaclitaxelShift-v0"), play(TABLE + ",name=other"), play(BANDIT)
    assert entries() == stored and len(stored) == 1

    next(next(iter(stored)).parent.glob("weights-*/*")).write_bytes(b"")
    assert play().equals(first) and entries() != stored

    play(train_seed=1), play(TABLE + "0"), play(env="Paclitaxel-v0,sample_day=12")
    assert len(entries()) == 4
    monkeypatch.setenv("PACLITAXEL_CACHE", str(tmp_path / "mine.py" / "unwritable"))
    assert play().equals(first)


def replace_by_folder(path):
    path.unlink(missing_ok=True)
    (path / "inside").mkdir(parents=True)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    "damage",
    [
        lambda entry: (shutil.rmtree(entry), entry.touch()),
        lambda entry: (shutil.rmtree(entry), entry.symlink_to("nowhere")),
        lambda entry: shutil.rmtree(next(entry.glob("weights-*"))),
        lambda entry: replace_by_folder(entry / "agent.json"),
        lambda entry: replace_by_folder(entry.with_name(entry.name + ".lock")),
        lambda entry: (entry / "agent.json").write_text("[" * 100_000),
        lambda entry: edit(
            entry / "agent.json", '"patients_simulated": ', '"patients_simulated": 9'
        ),
        lambda entry: (entry / "agent.sha256").write_bytes(b"\xff"),
        lambda entry: (entry / "agent.sha256").unlink(),
    ],
)
def test_a_damaged_cache_is_rebuilt(damage, tmp_path, monkeypatch):
    monkeypatch.setenv("PACLITAXEL_CACHE", str(tmp_path / "cache"))
    first = evaluate(TABLE, patients=5)
    damage(next(tmp_path.glob("cache/**/agent.json")).parent)
    again = evaluate(TABLE, patients=5)
    assert again.cycles().equals(first.cycles())
    assert again.runs[0].provenance == first.runs[0].provenance
    monkeypatch.setattr(
        "paclitaxel_env.evaluation.training.cache.run_training", lambda *_: pytest.fail()
    )
    assert evaluate(TABLE, patients=5).cycles().equals(first.cycles())


def test_a_resumed_training_is_noted_and_never_cached(tmp_path, monkeypatch):
    def play(cache, **options):
        monkeypatch.setenv("PACLITAXEL_CACHE", str(tmp_path / cache))
        return evaluate("ppo,patients=60,lanes=10", patients=30, **options)

    def stopped(learner, resources):
        for share in learner.train(resources):
            if share == 0.5:
                signal.raise_signal(signal.SIGINT)
            yield share

    unbroken = play("other")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(loop, "_steps", stopped)
        play("cache", out="results")
    assert "resumed" in repr(play("cache", out="results", resume=True))
    later = play("cache")
    assert later.cycles().equals(unbroken.cycles()) and "resumed" not in repr(later)


@pytest.mark.parametrize(
    ("edited", "counts"),
    [
        *(("workbook.py", False), ("wording.py", False), ("ready.py", False), ("ppo.py", False)),
        *(("solver.py", True), ("resources.py", True), ("tree_search.py", True)),
    ],
)
def test_the_key_covers_the_code_that_training_depends_on(edited, counts, monkeypatch):
    before, read = PlannedRun.of(TABLE, PACLITAXEL, 0).key, Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * (path.name == edited))
    source_hash.source_hash.cache_clear()
    after = PlannedRun.of(TABLE, PACLITAXEL, 0).key
    source_hash.source_hash.cache_clear()
    assert (after != before) == counts


def public_values(thing, depth=4):
    yield thing
    for name in dir(thing) if depth else ():
        value = None if name.startswith("_") else getattr(thing, name, None)
        if type(value).__module__.startswith(("paclitaxel_env", "gymnasium.envs")):
            yield from public_values(value, depth - 1)


@pytest.mark.parametrize(("task", "budget"), [(SHIFT, 9), (SHIFT, None), (PACLITAXEL, 9)])
def test_no_public_attribute_leads_a_learner_to_the_truth(task, budget):
    track = BenchmarkTrack(task, budget).for_training()
    training = TrainingResources(track, 0, 0, None, print, print)
    things = [training.briefing]
    for env in training.make_env(), training.make_envs(2):
        observations, _ = env.reset()
        assert env.spec is None and not Chart.from_observation(observations, env.task).cycle.any()
        env.render_mode = "rgb_array"
        assert budget is None or env.render() is None
        things += [env, copy.deepcopy(env)]
    values = (value for thing in things for value in public_values(thing))
    models = {value for value in values if isinstance(value, type(task.parameters))}
    assert models == (set() if budget else {PACLITAXEL.parameters})


def test_a_budget_stops_the_learner_and_withholds_the_model():
    results = evaluate([BANDIT, "standard", TABLE, "da-guided"], budget=[100, 365], patients=5)
    used = {run.provenance.agent: run.provenance.patients_simulated for run in results.runs}
    assert used == {f"{BANDIT} @ 100": 100, f"{BANDIT} @ 365": 350, "standard": 0}
    assert [(absence.agent, absence.status) for absence in results.absences] == [
        (TABLE, "skipped"),
        ("da-guided", "skipped"),
    ]


def test_a_budget_below_the_first_batch_is_noted():
    assert "untrained" in evaluate(BANDIT, budget=20, patients=2).table().notes[0]


def test_a_budget_leaves_no_way_round():
    training = resources(4, SHIFT)
    env = training.make_env()
    with pytest.raises(Unavailable):
        training.model  # noqa: B018
    with pytest.raises(InputError, match="no options"):
        env.reset(options={"patient": {"age": 50}})
    (first, info), (second, _) = env.reset(seed=1), env.reset(seed=1)
    assert not np.array_equal(first, second) and info == env.step(0)[4] == {}
    assert env.unwrapped.briefing.model is None
    copy.deepcopy(env).reset()
    training.make_envs(1).reset()
    with pytest.raises(BudgetSpent):
        env.reset()


@pytest.mark.parametrize(("mode", "steps"), [("SameStep", 12), ("NextStep", 14)])
def test_a_budget_is_used_to_the_last_cycle(mode, steps):
    envs = resources(6).make_envs(3, mode)
    envs.reset()
    infos = [envs.step([1, 2, 3])[4] for _ in range(steps)]
    assert set().union(*infos) <= {"final_obs", "_final_obs"}
    with pytest.raises(BudgetSpent):
        envs.step([1, 2, 3])


def test_the_model_counts_its_draws():
    training, rng = resources(None), np.random.default_rng(0)
    training.model.sample(training.model.draw_charts(5, rng), 3, rng)
    assert training.patients == 15 and training.used_model


def test_under_a_budget_no_generator_replays_a_patient_and_info_has_only_the_cost():
    resources = TrainingResources(BenchmarkTrack(SAFE, 100), 0, 0, None, print, print)
    for env in (resources.make_env(), resources.make_envs(2)):
        charts = []
        for _ in range(3):
            env.np_random = np.random.default_rng(0)
            charts.append(env.reset()[0].tobytes())
        assert len(set(charts)) == 3
        *_, info = [env.step(env.action_space.sample()) for _ in range(6)][-1]
        assert {key.strip("_") for key in info.get("final_info", info)} == {"cost"}
