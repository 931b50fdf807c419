"""do-mpc's NMPC on the learned model, and the network that its approximate MPC fits to that.

Both get our estimate, our weights, tightened limits and terminal terms. The network sees only
states, so reference, loads and offsets are states that hold. Lags enter as differences, which a
network learns from far better than from near-equal values.
"""

import functools
import io
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.speed import loop
from benchmarks.speed.loop import Row
from benchmarks.speed.plants import Case
from sddpc_ros.arrays import Floats
from sddpc_ros.design.limits import OWN
from sddpc_ros.nmpc import nlp
from sddpc_ros.runtime.controller import Controller

NMPC, APPROXIMATE = "do-mpc, NMPC", "do-mpc, approximate MPC"
LABELS, _EPOCHS, _BATCH = 3000, 600, 250
_PENALTY, _UNBOUND = 10.0, 100.0
"""The price of violating a limit, and its easing in steps that no input can change."""
_DITHER = 0.1
"""On the inputs of the runs that are labelled, in standard deviations of the log."""


class _Law:
    """Feeds the estimate to `make_step`, which answers in standard units."""

    def __init__(self, controller: Controller) -> None:
        self.follower = Controller(controller.stored)
        self.reset = self.follower.reset
        c = self.c = self.follower.engine.constants
        own = slice(c.outputs, c.outputs + c.inputs)
        self._mean, self._scale = c.mean[own], c.scale[own]
        cells = set(zip(c.lags.tolist(), c.signals.tolist(), strict=True))
        cells |= {(1, signal) for signal in range(own.start, own.stop)}
        self.cells = sorted(cells | {(lag + 1, signal) for lag, signal in cells})
        self.differences = np.eye(len(self.cells))
        for i, (lag, signal) in enumerate(self.cells):
            if (lag - 1, signal) in self.cells:
                self.differences[i, self.cells.index((lag - 1, signal))] = -1
        self.make_step: Callable[[Floats], Any] = np.zeros_like
        self.dither = 0.0
        self.seen: list[tuple[Floats, Floats]] = []
        self._rng = np.random.default_rng(0)

    def prepare(self, y: Floats, r: Floats, d: Floats, applied: Floats) -> Callable[[], Any]:
        self.follower.observe(y, r, d, applied)
        c, s = self.c, self.follower.engine.state
        lags, signals = np.transpose(self.cells)
        past = self.differences @ s.path[np.maximum(c.now - lags, 0), signals]
        held = s.target[0], s.estimate.mean[c.filter.loads], s.estimate.mean[c.filter.offsets]
        self._state = np.concatenate([past, *held])[:, None]
        return functools.partial(self.make_step, self._state)

    def inputs(self, answer: Any) -> Floats:
        self.seen.append((self._state.ravel(), answer.ravel()))
        inputs = self._mean + self._scale * self._rng.normal(answer.ravel(), self.dither)
        return np.clip(inputs, self.c.user.low, self.c.user.high)


def _controller(do_mpc: Any, law: _Law) -> Any:
    c, s, design = law.c, law.follower.engine.state, law.follower.stored.design
    assert design is not None
    p, b, count, own = c.planner, c.barrier, len(law.cells), slice(c.outputs, c.outputs + c.inputs)
    bounds = b.bounds - b.margins[OWN]
    model = do_mpc.model.Model("discrete")
    x = model.set_variable("_x", "x", (count + len(c.tracked) + c.inputs + c.outputs, 1))
    u = model.set_variable("_u", "u", (c.inputs, 1))
    eased = model.set_variable("_tvp", "eased", (max(len(b.outputs), 1), 1))
    parts = np.cumsum([count, len(c.tracked), c.inputs])
    past, target, loads, offsets = np.split(_items(x), parts)
    lags, signals = np.transpose(law.cells)
    now = lags.max()
    path = np.zeros((now + 2, len(c.mean)), object)
    path[now - lags, signals] = np.linalg.inv(law.differences).round() @ past
    path[now, own] = _items(u) + loads
    path[now + 1] = path[now]
    path[now + 1, : c.outputs] = nlp.predict(c, path, now + 1) + offsets
    model.set_rhs("x", ca.vertcat(*law.differences @ path[now + 1 - lags, signals], x[count:]))

    y, rows = path[now, : c.outputs], now - p.terminal_lags
    errors, moves = y[c.tracked] - target, path[now, own] - path[now - 1, own]
    motion = path[rows, p.terminal_signals] - path[rows - 1, p.terminal_signals]
    stopped = (y + s.stop @ motion)[b.outputs] * b.signs
    ending = np.sum((np.concatenate([motion, errors]) @ s.terminal) ** 2)
    ending += p.excess_weight[0] * ca.sumsqr(ca.fmax(ca.vertcat(*(stopped - bounds)), 0))
    outputs = np.sum(errors**2 * p.tracking) / 2 + np.sum(y * p.economy)
    model.set_expression("stage", outputs + np.sum(moves**2 * design.horizon.moves) / 2)
    model.set_expression("end", outputs + ending / 2)
    reach = p.reach[: c.inputs]
    limits = {
        "rate": ca.vertcat(*(moves - reach), *(-moves - reach)),
        "limit": ca.vertcat(*(y[b.outputs] * b.signs - bounds - _items(eased)[: len(b.outputs)])),
    }
    limits = {name: model.set_expression(name, e) for name, e in limits.items() if e.numel()}
    model.setup()
    mpc = do_mpc.controller.MPC(model)
    mpc.settings.n_horizon, mpc.settings.t_step = p.steps, law.follower.sample_time
    mpc.settings.supress_ipopt_output()
    mpc.settings.store_full_solution = mpc.settings.store_lagr_multiplier = False
    mpc.set_objective(lterm=model.aux["stage"], mterm=model.aux["end"])
    mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = design.inputs.ends
    for name in limits:
        mpc.set_nl_cons(name, model.aux[name], 0, name == "limit", penalty_term_cons=_PENALTY)
    margins = mpc.get_tvp_template()
    for k in range(p.steps + 1 if len(b.outputs) else 0):
        passed = (b.check_sides == np.arange(len(b.outputs))[:, None]) & (b.check_steps <= k)
        eased = (1 - (passed * b.check_shares).max(axis=1)) * b.margins[OWN]
        margins["_tvp", k, "eased"] = np.where(passed.any(axis=1), eased, _UNBOUND)
    mpc.set_tvp_fun(lambda _: margins)
    mpc.setup()
    mpc.set_initial_guess()
    return mpc


def _items(column: Any) -> np.ndarray:
    items = np.empty(column.numel(), object)
    items[:] = column.elements()
    return items


def _network(do_mpc: Any, mpc: Any, states: Floats, inputs: Floats) -> Any:
    """Its default network and its own training step, on closed-loop labels in place of a box."""
    import torch

    torch.manual_seed(0)
    torch.set_num_threads(1)
    approximate = do_mpc.approximateMPC.ApproxMPC(mpc)
    reach = np.ptp(states, axis=0) / 100 + 1e-3
    approximate.settings.lbx = torch.tensor(states.min(axis=0) - reach)[:, None]
    approximate.settings.ubx = torch.tensor(states.max(axis=0) + reach)[:, None]
    approximate.settings.device = "cpu"
    approximate.setup()
    trainer = do_mpc.approximateMPC.Trainer(approximate)
    trainer.settings.dataset_name, trainer.settings.n_epochs = "labels", _EPOCHS
    trainer.setup()
    x, u = trainer.scale_dataset(torch.tensor(states), torch.tensor(inputs))
    optimiser = torch.optim.Adam(approximate.net.parameters())
    steps = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1e-2, total_steps=_EPOCHS)
    for _ in range(_EPOCHS):
        batches = torch.randperm(len(x)).split(_BATCH)
        trainer.train_epoch(optimiser, [(x[batch], u[batch]) for batch in batches])
        steps.step()
    return approximate


def rows(case: Case, approximate: bool) -> list[Row]:
    with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        import do_mpc

        if approximate:
            import torch  # noqa: F401  Missed now, rather than after the labelling.
        law = _Law(case.controller)
        mpc = _controller(do_mpc, law)
        law.make_step = mpc.make_step
        if not approximate:
            return [loop.row(NMPC, case, loop.run(case, law))]
        law.dither, seed = _DITHER, 0
        while len(law.seen) < LABELS:
            seed += 1
            steps = _steps(case, seed)
            mpc.reset_history()
            loop.run(case._replace(reference=steps), law)
        states, inputs = map(np.array, zip(*law.seen, strict=True))
        law.make_step, law.dither = _network(do_mpc, mpc, states, inputs).make_step, 0.0
        trace = loop.run_briefly(case, law)
        return [loop.row(APPROXIMATE, case, trace, note=f"{len(states):,} labels")]


def _steps(case: Case, seed: int) -> Floats:
    """Steps across the range of the run that is scored."""
    low, high = case.reference.min(axis=0), case.reference.max(axis=0)
    shares = np.random.default_rng(seed).uniform(-0.2, 1.2, (10, len(low))).clip(0, 1)
    return np.repeat(low + shares * (high - low), 30, axis=0)
