import importlib.util
import re

from paclitaxel_env.evaluation.benchmark import speed


def test_the_command(cli):
    result = cli("benchmark", "--quick", "--cycles", 24)
    assert result.exit_code == 0 and re.search(
        r"vector env of 4,096 +[\d,]+ +[\d,]+", result.stdout
    )
    has_peer = importlib.util.find_spec("roadrunner") is not None
    assert ("libRoadRunner, rtol" in result.stdout) == has_peer


def test_the_vector_envs_cycles_are_counted_right(monkeypatch):
    from paclitaxel_env import WEEKLY
    from paclitaxel_env.simulator import Simulator

    treated, treat = [], Simulator.treat

    def counting(self, patients, actions):
        treated.append(len(actions))
        return treat(self, patients, actions)

    monkeypatch.setattr(Simulator, "treat", counting)
    work = speed.vector_workload(WEEKLY, 16, 1)
    assert work() + work() == sum(treated)
