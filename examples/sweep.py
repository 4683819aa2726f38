"""Tune on validation patients, then score the winner once on test patients.

Run it:  python examples/sweep.py
"""

import click

from paclitaxel_env.evaluation import evaluate


@click.command()
@click.option("--patients", default=2000)
def main(patients: int) -> None:
    candidates = [f"map-target,target={target}" for target in (0.8, 0.9, 1.0, 1.1, 1.2, 1.4)]
    sweep = evaluate(candidates, split="validation", patients=patients, progress=True)
    print(sweep)

    # The winner's validation score is flattered by the choice. Only this one is a result.
    best = sweep.table()["agent"].iloc[0]
    print(evaluate([best, "standard"], split="test", patients=patients, progress=True))


if __name__ == "__main__":
    main()
