"""Each recipe is run by the commands at the top of its file, which the manual repeats."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from click.testing import CliRunner

from paclitaxel_env.evaluation import Results, evaluate

ROOT = Path(__file__).parents[2]
LIBRARIES = {
    "cleanrl_ppo": "torch",
    "torchrl_ppo": "tensordict.nn",
    "tianshou_ppo": "tianshou.algorithm",
    "d3rlpy_cql": "d3rlpy",
    "rllib_ppo": "ray.rllib.algorithms.ppo",
    "morl_envelope": "mo_gymnasium",
}


def commands_of(recipe):
    source = (ROOT / f"examples/{recipe}.py").read_text()
    return re.findall(r"^(?:Install|Collect|Train|Score): +(.*)$", source, re.MULTILINE)


@pytest.mark.parametrize("recipe", LIBRARIES)
def test_the_manual_leads_to_the_commands(recipe):
    assert len(commands_of(recipe)) >= 3
    assert f"(../examples/{recipe}.py)" in (ROOT / "docs/libraries.md").read_text()


@pytest.mark.parametrize(("recipe", "library"), LIBRARIES.items())
def test_a_missing_library_gets_the_install_command(recipe, library, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match="Run: pip install"):
        runpy.run_path(f"examples/{recipe}.py")


def test_the_recipe_in_plain_torch_learns_and_declares_its_patients():
    main = runpy.run_path("examples/cleanrl_ppo.py")["main"]
    assert CliRunner().invoke(main, "--patients 3000", catch_exceptions=False).exit_code == 0
    results = evaluate("examples/cleanrl_ppo.py:Trained", patients=200, split="validation")
    assert results.table()["score"].item() > 1
    assert results.runs[0].provenance.patients_simulated == 11 * 256


@pytest.fixture
def run(tmp_path):
    """Runs a command beside a copy of the source, in an environment of its own.

    That environment borrows this one's libraries, torch above all, where their versions suit.
    """
    for name in ("paclitaxel_env", "agents", "evaluation"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "paclitaxel_command.py"):
        shutil.copy(ROOT / name, tmp_path)
    venv.create(tmp_path / "venv")
    paths = sysconfig.get_paths("venv", dict.fromkeys(["base", "platbase"], tmp_path / "venv"))
    borrowed = [folder for folder in sys.path if folder.endswith("-packages")]
    Path(paths["purelib"], "borrowed.pth").write_text("\n".join(borrowed))
    variables = os.environ | {"RAY_ENABLE_AUTO_CONNECT": "0"}  # starting a cluster is an error

    def run(command):
        program, *arguments = shlex.split(re.sub("^pip ", "python -m pip ", command))
        program = shutil.which(program, path=paths["scripts"])
        subprocess.run([program, *arguments], env=variables, check=True)

    return run


@pytest.mark.slow
@pytest.mark.parametrize("recipe", LIBRARIES)
def test_the_recipe_leads_from_install_to_a_row(recipe, run):
    *steps, scoring = commands_of(recipe)
    for command in steps:
        run(command)
    run(f"{scoring} --split validation --patients 2000")
    row = Results.load("results").runs[0]
    assert recipe in row.provenance.agent and row.provenance.patients_simulated >= 3000
    assert row.treatments.reward.sum(1).mean() > 1
    if recipe == "d3rlpy_cql":
        agent = f"--agent examples/{recipe}.py:Cql"
        run(f"paclitaxel leaderboard --offline random --budget 3650 {agent} --split validation")
        row = Results.load("results").runs[0]
        assert row.provenance.given == "records" and row.treatments.reward.sum(1).mean() > 1
    if recipe == "torchrl_ppo":  # it first tries the keyword frameskip
        code = "GymEnv('paclitaxel_env:Paclitaxel-v0').check_env_specs()"
        run(f'python -c "from torchrl.envs import GymEnv; {code}"')


@pytest.mark.slow
def test_mo_gymnasiums_wrappers_work(run):
    run("pip install . mo-gymnasium")
    run(f"python {ROOT / 'tests/examples/mo_wrappers.py'}")
