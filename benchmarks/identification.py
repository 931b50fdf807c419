"""Free-run error and fit time on public data sets, beside other tools.

    python -m benchmarks.identification DATA [--set NAME]... [--peers PYTHON] [-o results.json]

DATA holds a folder for each set, with `train.csv` and `test.csv`: time, inputs, then outputs.
benchmarks/README.md says where the sets come from. PYTHON is an interpreter that has
`sysidentpy` and `jax-sysid`. No option is set for any set, save that Silverbox has feedthrough.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import click
import numpy as np

from sddpc_ros.identification.identify import identify
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.prediction import predict
from sddpc_ros.problem.spec import Input, ModelOptions, Output, Problem


@dataclass(frozen=True)
class Set:
    inputs: int
    warmup: int
    target: float
    unit: float = 1.0
    """Turns the file's unit into that of the published figures."""
    scored: int = 0
    feedthrough: bool = False


OURS, PEERS = ("refined", "streaming"), ("sysidentpy", "jax-sysid")
SETS = {
    "cascaded_tanks": Set(1, 50, 0.30),
    "ced_high": Set(1, 10, 0.089),
    "hair_dryer": Set(1, 20, 0.125),
    "glass_furnace": Set(3, 20, 0.73),
    "emps": Set(1, 20, 5, unit=1000),
    "engine": Set(5, 50, 0.18, scored=4),
    "silverbox": Set(1, 50, 0.32, unit=1000, feedthrough=True),
    "wiener_hammerstein": Set(1, 50, 0.35, unit=1000),
}


def read(path: Path, inputs: int) -> Recording:
    table = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]
    return Recording(table[:, inputs:], table[:, :inputs], table[:, :0])


def problem_for(log: Recording, feedthrough: bool = False, learner: str = "refined") -> Problem:
    inputs = tuple(Input(f"u{i}") for i in range(log.inputs.shape[1]))
    outputs = tuple(Output(f"y{i}") for i in range(log.outputs.shape[1]))
    options = ModelOptions(learner=learner)
    return Problem("benchmark", 1.0, inputs, outputs, feedthrough=feedthrough, model=options)


def ours(learner: str, case: Set, train: Recording, test: Recording) -> tuple[np.ndarray, dict]:
    started = time.perf_counter(), time.process_time()
    identified = identify(problem_for(train, case.feedthrough, learner), [train])
    facts = {
        "wall": time.perf_counter() - started[0],
        "cpu": time.process_time() - started[1],
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }
    block = next(each for each in identified.model.blocks if case.scored in each.outputs)
    facts["setting"] = f"{len(block.stf)} local models, {len(block.terms)} regressors"
    return predict(identified, test, case.warmup)[:, case.scored], facts


def theirs(
    peer: str, python: str, case: Set, train: Recording, test: Recording
) -> tuple[np.ndarray, dict]:
    with tempfile.TemporaryDirectory() as folder:
        data, result = Path(folder, "data.npz"), Path(folder, "result.npz")
        np.savez(
            data,
            train_u=train.inputs,
            train_y=train.outputs[:, [case.scored]],
            test_u=test.inputs,
            first_y=test.outputs[: case.warmup, [case.scored]],
            warmup=case.warmup,
            feedthrough=case.feedthrough,
        )
        script = Path(__file__).with_name("identification_peers.py")
        done = subprocess.run([python, script, peer, data, result], capture_output=True, text=True)
        if done.returncode:
            raise click.ClickException(f"{peer} failed:\n{done.stderr[-2000:]}")
        found = np.load(result)
        return found["y"][:, 0], {key: found[key].item() for key in ("wall", "cpu", "setting")}


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--set", "names", multiple=True, type=click.Choice(list(SETS)))
@click.option("--method", "methods", multiple=True, type=click.Choice(OURS + PEERS))
@click.option("--peers", metavar="PYTHON")
@click.option("-o", "--output", type=click.Path(path_type=Path))
def main(
    data: Path,
    names: tuple[str, ...],
    methods: tuple[str, ...],
    peers: str | None,
    output: Path | None,
) -> None:
    results = []
    click.echo("| Set | Method | RMSE | Target | Fit, s | Of this process's CPU, s | Chosen |")
    click.echo("| --- " * 7 + "|")
    for name in names or SETS:
        case = SETS[name]
        train, test = (read(data / name / f"{part}.csv", case.inputs) for part in ("train", "test"))
        hidden = test.outputs * (np.arange(len(test)) < case.warmup)[:, None]
        blind = replace(test, outputs=hidden)
        for method in methods or OURS + PEERS * bool(peers):
            if method in OURS:
                predicted, facts = ours(method, case, train, blind)
            else:
                predicted, facts = theirs(method, peers or sys.executable, case, train, blind)
            errors = (predicted - test.outputs[:, case.scored])[case.warmup :]
            rmse = case.unit * float(np.sqrt(np.mean(errors**2)))
            results.append({"set": name, "method": method, "rmse": rmse, **facts})
            click.echo(
                f"| {name} | {method} | {rmse:.3g} | {case.target:g} | {facts['wall']:.0f} "
                f"| {facts['cpu']:.0f} | {facts['setting']} |"
            )
            if output:
                output.write_text(json.dumps(results, indent=1), encoding="utf-8")


if __name__ == "__main__":
    main()
