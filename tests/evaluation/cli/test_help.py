import click
import pytest
from click.testing import CliRunner

from paclitaxel_env.evaluation.cli import COMMANDS, main


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_a_whole_summary_and_explains_each_option(name):
    command = main.get_command(click.Context(main), name)
    overview = CliRunner().invoke(main, ["--help"], terminal_width=78).stdout  # click's, at 80
    assert " ".join(command.help.partition("\n\n")[0].split()) in " ".join(overview.split())
    for option in command.params:
        if isinstance(option, click.Option):
            assert (option.help or "").partition("[default")[0], option.name
