"""Chooses horizons and weights: as fast as actuators, noise and model error allow."""

from dataclasses import dataclass, replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.model.narx import Model
from sddpc_ros.nmpc import cells
from sddpc_ros.nmpc.gains import Gains
from sddpc_ros.nmpc.horizon import Horizon, spread
from sddpc_ros.nmpc.limits import FAR
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.design import Design
from sddpc_ros.runtime.kernel import entries
from sddpc_ros.training import responses
from sddpc_ros.training.loop import Loop
from sddpc_ros.training.points import Points

LIGHTEST_MOVE = 0.01
_HELD = 1e3
_RUNG = 3.0
_TRACKING_CHATTER, _BACKUP_CHATTER = 0.012, 0.03
"""The spread of an input under sensor noise alone, as a share of its range."""
_SLOWER_TRACKING, _SLOWER_BACKUP = 1.05, 1.1
_MOST_APART = 4.0
"""Of the regions' weights behind a long dead time, where a path that was found safe under one law
cannot be taken back under its neighbour."""
_GAIN_ERROR = 1.25
_LARGE_STEP, _SMALL_STEP = 2.0, 0.3
_ECONOMY = 0.01
_SHORTEST, _LONGEST = 10, 80
"""Of a horizon, beyond the dead time. Terminal terms stand for the rest."""
_UNTRACKED = 1e-9


@dataclass(frozen=True)
class Tuning:
    """Chooses for one problem and model. Weights are in standard units."""

    problem: Problem
    model: Model
    points: Points
    bounds: Floats
    idle: tuple[int, ...] = ()
    """Inputs whose effect in the model is not to be believed."""

    @property
    def tracking(self) -> Floats:
        return np.array([each.weight * each.track for each in self.problem.outputs])

    @property
    def holding(self) -> Floats:
        """The backup law minds each output by how little room it has."""
        lower, upper = self.bounds
        room = np.where(upper - lower < FAR, (upper - lower) / 2, np.minimum(upper, -lower))
        weights = np.maximum(room, 1.0) ** -2.0
        weights /= max(weights.max(), 1e-4)
        limited = np.where(room < FAR / 2, 0.01, _UNTRACKED)
        return np.maximum(weights, np.where(self.tracking > 0, 0.1, limited))

    @property
    def lightest(self) -> Floats:
        return self._plain * [each.weight for each in self.problem.inputs]

    @property
    def _plain(self) -> Floats:
        return np.where(np.isin(range(len(self.problem.inputs)), self.idle), _HELD, LIGHTEST_MOVE)

    @property
    def _treacherous(self) -> np.ndarray:
        return np.asarray(self.points.treacherous.any(axis=0))

    @property
    def dead_times(self) -> np.ndarray:
        return cells.dead_times(self.model, len(self.problem.inputs))

    def unsaturated(self, weights: Floats, moves: Floats, size: float) -> Floats:
        actuators = tables.actuators(self.problem, self.model)
        return moves * responses.within_reach(self.points.typical, weights, moves, actuators, size)

    def settling(self, moves: Floats) -> int:
        """The samples that a large change of reference takes."""
        weights = self.tracking + _UNTRACKED if self.tracking.any() else self.holding
        slowed = self.unsaturated(weights, moves, _LARGE_STEP)
        return responses.settling(self.points.typical, weights, slowed, 0.05)

    def _needed(self, moves: Floats) -> int:
        dead = self.dead_times.max()
        return int(np.clip(self.settling(moves), dead + _SHORTEST, dead + _LONGEST))

    def horizon(self, moves: Floats) -> Horizon:
        dead, inputs = self.dead_times, len(self.problem.inputs)
        steps = self.problem.control.horizon or self._needed(moves)
        lengths = np.maximum(steps - dead - 1, 1)
        count = min(max(11 - 2 * inputs, 5), int(lengths.min()))
        knots = np.column_stack([spread(count, int(length)) for length in lengths])
        economy = [_ECONOMY * each.weight * each.minimize for each in self.problem.outputs]
        return Horizon(steps, knots, self.tracking, np.array(economy), moves)

    def lookahead(self, backup_moves: Floats) -> int:
        """Long enough for the backup law to stop the fastest motion, even saturated."""
        slowed = self.unsaturated(self.holding, backup_moves, _LARGE_STEP)
        needed = responses.settling(self.points.typical, self.holding, slowed, 0.05)
        dead = int(self.dead_times.max())
        return int(np.clip(needed, dead + _SHORTEST, dead + _LONGEST))

    def gains(
        self, horizon: Horizon, weights: Floats, backup_moves: Floats, robust: bool = False
    ) -> Gains:
        """With a backup law that minds the outputs by `weights`. A `robust` one is slowed in each
        region until it holds the model throughout that region.
        """
        forms = self.points.forms
        errors = forms[0].state_count + tables.tracked(self.problem)
        kept = np.append(cells.terminal_cells(self.model, len(self.problem.inputs)), errors)
        factors = [
            responses.robust_factor(form, samples * robust, weights, backup_moves)
            for form, samples in zip(forms, self.points.samples, strict=True)
        ]
        least = max(factors) / _MOST_APART * cells.long_dead_time(self.model, len(backup_moves))
        laws = [
            form.backup(weights, max(factor, least) * backup_moves)
            for form, factor in zip(forms, factors, strict=True)
        ]
        # However short the user's horizon, the terminal cost must see the whole response.
        beyond = 4 * max(horizon.steps, self._needed(horizon.moves))
        terminal = [form.terminal(horizon.tracking, horizon.moves, beyond, kept) for form in forms]
        motion, drift, error, stop = map(np.array, zip(*laws, strict=True))
        return Gains(self.points.gates, motion, drift, error, stop, np.array(terminal))

    def first_backup_moves(self) -> Floats:
        moves = self.unsaturated(self.holding, self._plain, _SMALL_STEP)
        chosen = self._treacherous | (not self.points.unstable)
        return responses.unhurried(self.points.typical, self.holding, moves, chosen, _SLOWER_BACKUP)

    def quiet_moves(self, design: Design) -> tuple[Floats, Floats]:
        """The weights on moves for the NMPC and for the backup law."""
        backup = self._quiet(design, self.holding, self.first_backup_moves(), _BACKUP_CHATTER)
        if self.problem.control.move_weight is not None:
            return self.problem.control.move_weight / LIGHTEST_MOVE * self.lightest, backup
        weights = self.tracking + _UNTRACKED if self.tracking.any() else self.holding
        moves = responses.unhurried(
            self.points.typical,
            weights,
            self.lightest,
            self._treacherous,
            _SLOWER_TRACKING,
        )
        return self._quiet(design, weights, moves, _TRACKING_CHATTER), backup

    def _quiet(self, design: Design, weights: Floats, moves: Floats, allowed: float) -> Floats:
        """Climb until the LQR is quiet, or until slowing it further no longer helps."""
        tried = []
        for _ in range(10):
            gains = self.gains(design.horizon, weights, moves)
            chatter = self._chatter(replace(design, gains=gains))
            if chatter <= allowed:
                return moves
            tried.append((chatter, moves))
            moves = _RUNG * moves
        least = min(chatter for chatter, _ in tried)
        return next(moves for chatter, moves in tried if chatter <= 1.5 * least)

    def _chatter(self, design: Design) -> float:
        """Under sensor noise, on a plant that answers its inputs more strongly than the model."""
        loop = Loop(self.problem, self.model, design, planning=False)
        controller, rng = loop.controller, np.random.default_rng(0)
        port, steer = controller.port, controller.bind(entries.steer)
        actuators, spreads = controller.constants.actuators, []
        for rest in design.rests[: 2 * len(self.points.forms)]:
            loop.start(rest, rng, severity=0.0)
            resting, inputs = port.applied.copy(), []
            for noise in rng.normal(0, np.sqrt(design.noise.sensor), (300, len(port.outputs))):
                steer()
                inputs.append(port.applied.copy())
                loop.advance(resting + _GAIN_ERROR * (port.applied - resting))
                port.outputs += noise
                controller.observe()
            spreads.append((np.std(inputs[100:], axis=0) / (actuators.high - actuators.low)).max())
        return float(np.median(spreads))
