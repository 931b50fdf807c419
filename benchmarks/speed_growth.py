"""`python -m benchmarks.speed_growth`: the step's time against horizon, signals and local models.

The shipped pendulum's controller is enlarged in one way at a time, with no new training, and runs
in closed loop. The usual size has five local models, as a nonlinear plant would.
"""

import time
from dataclasses import replace
from typing import Any

import click
import numpy as np

from benchmarks.speed import ours, plants
from sddpc_ros.design.horizon import Terminal
from sddpc_ros.design.plausible import Candidate
from sddpc_ros.export.sources import state_bytes
from sddpc_ros.model import cells
from sddpc_ros.model.identified import Identified
from sddpc_ros.plants.pendulum import Pendulum
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.stf.blend import Stf
from sddpc_ros.storage.stored import Stored

USUAL_LOCAL_MODELS = 5


def with_local_models(file: Stored, factor: int) -> Stored:
    """Each local model is repeated, which leaves the predictions as they were."""
    model = file.identified.model
    blocks = tuple(
        replace(b, stf=Stf(*(x.repeat(factor, 0) for x in (b.stf.local_models, b.stf.gates))))
        for b in model.blocks
    )
    return replace(file, identified=Identified(replace(model, blocks=blocks), ()))


def with_horizon(file: Stored, factor: int) -> Stored:
    """The plan looks further ahead. Only the last knot moves."""
    design, knots = file.design, file.design.horizon.knots.copy()
    knots[-1] *= factor
    horizon = replace(design.horizon, steps=design.horizon.steps * factor, knots=knots)
    return replace(file, design=replace(design, horizon=horizon))


def with_signals(file: Stored, copies: int) -> Stored:
    """One controller for several carts. It plans for them as one dense problem."""
    problem, model, d = file.problem, file.identified.model, file.design
    p, m = len(problem.outputs), len(problem.inputs)
    y, u, r = (np.arange(copies * n).reshape(copies, n) for n in (p, m, len(problem.tracked)))
    signals = np.hstack([y, y.size + u])
    origin = np.tile(np.arange(p + m), copies)[np.argsort(signals.ravel())]
    blocks = tuple(
        replace(b, outputs=tuple(own[list(b.outputs)].tolist()), terms=_renamed(b.terms, own, 0))
        for own in signals
        for b in model.blocks
    )
    wide = replace(model, mean=model.mean[origin], scale=model.scale[origin], blocks=blocks)

    def places(listing: Any) -> Any:
        """Where each copy's cells lie among the cells of the wide model."""
        whole = listing(wide, u.size).tolist()
        owned = (_renamed(listing(model, m), own, 1).tolist() for own in signals)
        return np.array([[whole.index(cell) for cell in each] for each in owned])

    def tiled(record: Any) -> Any:
        arrays = {key: x for key, x in vars(record).items() if isinstance(x, np.ndarray)}
        return replace(record, **{key: np.tile(x, copies) for key, x in arrays.items()})

    past = places(tables.policy_cells)
    moving = places(lambda x, n: cells.state_cells(x, n)[cells.terminal_cells(x, n)])
    ends = _joined(moving, r)
    previews = [r] * len(tables.preview_steps(d.horizon.steps, model, m))
    features, plan = _joined(past, u, y, *previews), _joined(*[u] * len(d.horizon.knots))
    features, plan = (np.hstack([x, np.full((copies, 1), x.size)]) for x in (features, plan))
    laws = _spread(d.policy.local_models, plan, features)
    laws[:, -1] /= copies
    gates = _spread(d.policy.gates[:, None], np.zeros((copies, 1), int), features)[:, 0] / copies
    terminal = Terminal(
        np.zeros((len(d.terminal.gates), len(origin) + 1)),
        _spread(d.terminal.stop, y, moving),
        _spread(d.terminal.root, ends, ends),
    )
    by_kind = np.concatenate([np.tile(np.arange(m), copies), m + np.tile(np.arange(p), copies)])
    jumps = {key: getattr(d.noise, key)[by_kind] for key in ("jump", "largest_jump")}
    design = replace(
        d,
        noise=replace(tiled(d.noise), **jumps),
        horizon=tiled(d.horizon),
        terminal=terminal,
        inputs=replace(tiled(d.inputs), spare=np.kron(np.eye(copies), d.inputs.spare)),
        limits=tiled(d.limits),
        policy=Stf(laws, gates),
        covered=d.covered[:, origin],
        equilibria=d.equilibria[:, origin],
        travel=np.tile(d.travel, copies),
        drift_tolerance=np.tile(d.drift_tolerance, (copies, copies)),
        plausible=replace(
            tiled(d.plausible),
            candidates=(Candidate(wide, 0, np.zeros((y.size, len(d.plausible.terms)))),),
            **{key: getattr(d.plausible, key) for key in ("terms", "axes", "ends", "activity")},
        ),
    )
    named = {
        kind: tuple(replace(x, name=f"{x.name}_{n}") for n in range(copies) for x in group)
        for kind, group in (("inputs", problem.inputs), ("outputs", problem.outputs))
    }
    return Stored(replace(problem, **named), Identified(wide, ()), design)


def _renamed(pairs: Any, own: Any, column: int) -> Any:
    pairs = pairs.copy()
    pairs[:, column] = own[pairs[:, column]]
    return pairs


def _joined(*parts: Any) -> Any:
    starts = np.cumsum([0, *(part.size for part in parts)])
    return np.hstack([start + part for start, part in zip(starts, parts, strict=False)])


def _spread(array: Any, rows: Any, columns: Any) -> Any:
    """Each copy's block of the last two axes, added in at its rows and columns."""
    wide = np.zeros((len(array), rows.max() + 1, columns.max() + 1))
    for own_rows, own_columns in zip(rows, columns, strict=True):
        wide[:, own_rows[:, None], own_columns] += array
    return wide


class Carts:
    def __init__(self, count: int) -> None:
        self._carts = [Pendulum() for _ in range(count)]

    def reset(self, rng: np.random.Generator) -> Any:
        return tuple(map(np.hstack, zip(*(cart.reset(rng) for cart in self._carts), strict=True)))

    def step(self, inputs: Any) -> Any:
        return np.hstack([cart.step([u]) for cart, u in zip(self._carts, inputs, strict=True)])


@click.command()
@click.option("--factor", "factors", multiple=True, type=int, default=(2, 5, 10))
def main(factors: tuple[int, ...]) -> None:
    shipped = plants.case("pendulum")
    usual = with_local_models(shipped.controller.stored, USUAL_LOCAL_MODELS)
    ways = {"Horizon": with_horizon, "Local models": with_local_models, "Signals": with_signals}
    sizes = {"Usual": usual} | {f"{w} × {n}": f(usual, n) for w, f in ways.items() for n in factors}
    click.echo("| Size | Median in C, µs | Worst | State, KB | Load, s | Violations |")
    click.echo("| --- " * 6 + "|")
    for title, file in sizes.items():
        began, count = time.perf_counter(), len(file.problem.inputs)
        controller = Controller(file)
        loaded = time.perf_counter() - began
        case = plants.Case(controller, Carts(count), np.tile(shipped.reference, count))
        row = next(each for each in ours.rows(case) if each.name == ours.C)
        size = state_bytes(controller, single=False) / 1024
        figures = f"{row.median:,.1f} | {row.worst:,.0f} | {size:,.0f} | {loaded:.1f}"
        click.echo(f"| {title} | {figures} | {row.violations} |")


if __name__ == "__main__":
    main()
