"""`python -m benchmarks.suite.everyday.versus_gekko`: the whole job, from a log to a controller."""

import itertools
from contextlib import closing
from dataclasses import replace

import click
import numpy as np

import sddpc_ros
from benchmarks.suite.everyday import machines, processes
from benchmarks.suite.everyday.gekko_mpc import Mpc, Tuning, sysid
from benchmarks.suite.everyday.judging import Score, score
from benchmarks.suite.everyday.results import trained_on
from benchmarks.suite.everyday.rig import Controller, Rig
from benchmarks.suite.everyday.rigs import rig_named
from sddpc_ros.logs.recording import Recording

TUNINGS = [Tuning(cost, lag, 0.05) for cost, lag in itertools.product((1.0, 10.0), (0.0, 5.0))]
TUNING_SAMPLES = 300


def tuned(rig: Rig, log: Recording) -> Mpc:
    """The lags with the best free run on the log, then the best of `TUNINGS` on the true plant."""
    fits = [
        sysid(log, na=order, nb=order, nk=dead, pred="meas")
        for order, dead in itertools.product((1, 2, 3), (0, 2, 5, 10, 20))
    ]
    model = min(fits, key=lambda fit: np.nan_to_num(np.abs(fit[0]).mean(), nan=np.inf))[1]
    work = next(iter(rig.tests.values()))
    work = replace(work, reference=work.reference[:: -(-len(work.reference) // TUNING_SAMPLES)])

    def trial(tuning: Tuning) -> tuple[int, float]:
        with closing(Mpc(rig, log, model, tuning)) as mpc:
            found = score(rig, mpc, work, runs=1)
        return found.violations, np.nan_to_num(found.error, nan=np.inf)

    return Mpc(rig, log, model, min(TUNINGS, key=trial))


def measured(rig: Rig, controller: Controller) -> Score:
    """The violations in the first test and at the limits, and the first test's error and travel."""
    first, *others = rig.tests.values()
    work = score(rig, controller, first, runs=1)
    more = [score(rig, controller, x, runs=1).violations for x in others if x.kind == "limit"]
    return work._replace(violations=work.violations + sum(more))


@click.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
def main(names: tuple[str, ...]) -> None:
    """Measure the named rigs; with none, the six that need no further key."""
    click.echo("| Rig | Controller | Violations | Error ÷ ours | Travel ÷ ours | Step |")
    click.echo("| --- " * 6 + "|")
    for rig in map(rig_named, names) if names else (*machines.MACHINES, *processes.PROCESSES):
        log, training = rig.log(), trained_on(rig)
        if not training.verified:
            click.echo(f"| {rig.name} | ours | not verified | | | |")
            continue
        ours = measured(rig, sddpc_ros.load(training.path))
        click.echo(f"| {rig.name} | ours | {ours.violations} | 1 | 1 | |")
        plain = Mpc(rig, log, sysid(log)[1], Tuning())
        for name, mpc in (("GEKKO, defaults", plain), ("GEKKO, tuned", tuned(rig, log))):
            with closing(mpc):
                theirs = measured(rig, mpc)
            click.echo(
                f"| {rig.name} | {name} | {theirs.violations} | {theirs.error / ours.error:.2f} "
                f"| {theirs.travel / ours.travel:.1f} | {1e3 * np.median(mpc.seconds):.0f} ms, "
                f"{mpc.failures} failed |"
            )


if __name__ == "__main__":
    main()
