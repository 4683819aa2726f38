import re
import shlex
import shutil
import sys
import types
from pathlib import Path

import click
import gymnasium as gym
import pytest

from paclitaxel_env.evaluation.cli import main

ROOT = Path(__file__).parent.parent
PAGES = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def own_registry():
    """A page's tasks can't be imported once its module is gone, so they are taken out again."""
    before = set(gym.registry)
    yield
    for id in set(gym.registry) - before:
        del gym.registry[id]


@PAGES
def test_the_code_runs(page, tmp_path, monkeypatch, own_registry):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    monkeypatch.setitem(sys.modules, "manual", module := types.ModuleType("manual"))
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), vars(module))


@PAGES
def test_the_commands_and_their_options_exist(page):
    for line in "".join(blocks(page, "(?:sh|bash|console)?")).replace("\\\n", " ").splitlines():
        if line.startswith("paclitaxel "):
            _, name, *arguments = shlex.split(line, comments=True)
            command = main.get_command(click.Context(main), name)
            assert command.make_context(name, arguments).params


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@PAGES
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), (path, anchor)


@pytest.mark.parametrize("task", ["", "Weekly"])
def test_the_readmes_agent_is_scored(cli, tmp_path, monkeypatch, task):
    monkeypatch.chdir(tmp_path)
    Path("my_agent.py").write_text(blocks(ROOT / "README.md", "python")[0])
    env = f"Paclitaxel{task}-v0"
    result = cli("leaderboard", "--agent", "my_agent.py:policy", "--env", env, "--patients", 20)
    assert result.exit_code == 0 and "my_agent.py:policy" in Path("results/cycles.csv").read_text()
