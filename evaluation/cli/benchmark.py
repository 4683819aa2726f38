import importlib.util
import math
import sys

import click

from paclitaxel_env.errors import check_number

from ..loading.tasks import read_env
from ..progress import progress_bar, say
from . import options


@click.command("benchmark")
@options.env
@click.option(
    "--cycles",
    type=int,
    help="The number of cycles to check against SciPy.  [default: 3,600; quick: 120]",
)
@click.option("--quick", is_flag=True, help="Check fewer cycles, and time more briefly.")
def command(env: str, cycles: int | None, quick: bool) -> None:
    """Measure the solver's accuracy and speed.

    It is compared with SciPy and, if that is installed, libRoadRunner. CartPole is timed for scale.
    Run it on an idle machine.

    The command fails if the solver misses its stated accuracy, or if SciPy can solve too few of the
    cycles to tell.
    """
    from ..benchmark import report

    task = read_env(env)
    cycles = (120 if quick else 3600) if cycles is None else cycles
    check_number("cycles", cycles, 1, 1_000_000, whole=True)
    with_peer = importlib.util.find_spec("roadrunner") is not None
    if not with_peer:
        say('To compare with libRoadRunner too: pip install ".[roadrunner]"')
    with progress_bar(True) as bar:
        found = report.measure(task, math.ceil(cycles / task.regimen.cycles), quick, with_peer, bar)
    report.show(found)
    if faults := found.faults():
        say("\n".join(faults))
        sys.exit(1)
