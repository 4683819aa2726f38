from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

from paclitaxel_env import InputError
from paclitaxel_env.evaluation import evaluate


def test_the_place_of_work_changes_nothing():
    rng = np.random.default_rng()
    agents = {
        "zoo": "random",
        "file": "mine.py:stochastic",
        "learner": "mine.py:Bandit,rounds=9",
        "lambda": lambda observation: rng.integers(39),
    }
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        places = [{}, {"workers": 1}, {"workers": 2}, {"scheduler": cluster.scheduler_address}]
        for number, place in enumerate(places):
            assert not evaluate(agents, patients=260, out=str(number), **place).absences
    assert len({Path(f"{number}/cycles.csv").read_bytes() for number in range(4)}) == 1


def test_agents_that_hang_or_die_fail_alone():
    agents = [f"mine.py:misbehaves,how={how}" for how in ("hang", "die", "raise")]
    with pytest.warns(UserWarning, match="failed at patient"):
        results = evaluate([*agents, "mine.py:policy"], patients=20, timeout=3)
    place = f"at patient {np.argmax(results.patients.age >= 70)}, cycle 3: "
    causes = ("it timed out after 3 s", "its process died with exit code 7", "KeyError")
    for absence, cause in zip(results.absences, causes, strict=True):
        assert absence.status == "failed" and absence.reason.startswith(place + cause)
    assert (results.runs[0].treatments.dose == 110).all()


def test_a_killed_leaderboard_resumes(launch, folder):
    agents, options = ["random", "mine.py:stalls"], {"patients": 100, "out": "results"}
    arguments = ["--agent", agents[0], "--agent", agents[1], "--patients", 100]
    process = launch("leaderboard", *arguments, until="stalled")
    with pytest.raises(InputError, match="Another leaderboard"):
        evaluate(agents, **options)
    process.kill()
    process.wait()

    with pytest.raises(InputError, match="choice of patients has changed"):
        evaluate(agents, **options, resume=True, seed=1)
    source = (folder / "mine.py").read_text()
    (folder / "mine.py").write_text(source + "# edited")
    with pytest.raises(InputError, match=r"file of mine\.py:stalls has changed"):
        evaluate(agents, **options, resume=True)
    (folder / "mine.py").write_text(source)

    resumed = evaluate(agents, **options, resume=True)
    assert (folder / "calls").read_text() == "300"
    assert resumed.cycles().equals(evaluate(agents, patients=100).cycles())
