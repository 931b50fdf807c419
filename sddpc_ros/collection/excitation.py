"""Inputs that show a plant's dynamics while keeping it inside its limits, with no model given."""

from collections.abc import Callable

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.collection.actuators import Actuators
from sddpc_ros.collection.forecast import HORIZON, Forecast
from sddpc_ros.errors import InputError
from sddpc_ros.plants.protocol import Values
from sddpc_ros.problem.spec import Problem

Stabiliser = Callable[[Floats, Floats], Values]
"""From the outputs, and a reference for the tracked ones, to inputs."""

FIRST_AMPLITUDE = 0.04
GROWTH = 1.01
"""Of the amplitude, each sample: full after about 320."""
REACH = 0.9
"""The share of the way from the rest to a limit that the outputs may go."""
DISTRUST = 1.3
"""A forecast change is taken to be this many times as large."""
CORNERED = 0.8
"""The recent share of refused inputs at which the excitation is taken to be stuck."""
REFERENCE_REACH = 0.6
DITHER = 0.03
"""Under a stabiliser, as a share of the way to the end of the range."""
STILL, STILL_SAMPLES = 0.02, 8
"""Outputs whose trend stays below this share of their fastest have nothing more to show."""
MODEST = 0.4
"""The size of every third level: a controller will mostly work near the rest."""
ROWS_PER_SIGNAL = 500
"""Rows at a good amplitude that make a log rich."""


class Excitation:
    """Random levels, held for short and long times, that grow from a small start.

    Each sample, the wanted input is kept only if a `Forecast` finds a way to stay clear of the
    limits after it. Under a stabiliser, the reference steps and a small dither is added instead.
    `outputs` and `inputs` are the rest from which it starts. No limit is guaranteed.

    A constraint on outputs is treated as one more output. An output with a `period` keeps its last
    result, and nothing moves before its first.
    """

    def __init__(
        self,
        problem: Problem,
        outputs: Values,
        inputs: Values,
        rng: np.random.Generator,
        stabilise: Stabiliser | None = None,
    ) -> None:
        for each in problem.inputs:
            if each.min is None or each.max is None:
                raise InputError(f"input {each.name}: has no range to excite. Give min and max.")
        self._problem, self._rng, self._stabilise = problem, rng, stabilise
        self._actuators = each_input = Actuators(problem)
        self._low, self._high, self._move = each_input.low, each_input.high, each_input.move
        self._owed = np.zeros(len(self._low))
        self._slow = np.array([bool(each.period) for each in problem.outputs])
        self._wraps = np.array([each.wrap or 0.0 for each in problem.outputs])
        self._sums = np.reshape(
            [each.weights(problem.outputs) for each in problem.sums_of(problem.outputs)],
            (-1, len(problem.outputs)),
        )
        self._known = np.array(outputs, dtype=float)
        self._rest_at(self._known)
        self._rest_inputs = np.clip(np.array(inputs, dtype=float), self._low, self._high)
        self._forecast = Forecast(len(problem.limited), len(problem.inputs))
        self._levels = _Levels(len(problem.inputs), 4, 120, rng)
        self._ripple = _Levels(len(problem.inputs), 1, 5, rng)
        self._spells = _Levels(1, 100, 300, rng)
        self._targets = _Levels(len(problem.tracked), 20, 80, rng)
        self._last_inputs = self._rest_inputs
        self._trend, self._fastest = np.zeros((2, len(self._rest)))
        self._still = 0
        self._refuge = self._rest_inputs
        self._peak = self._cornered = 0.0
        self._homing = 0
        self._useful_rows = 0
        self.rows = 0
        self.amplitude = FIRST_AMPLITUDE
        """The share of each input's range now in use."""
        self.backing_off = False

    @property
    def richness(self) -> float:
        """From 0 to 1, which is enough: it counts rows at half amplitude or half way to a limit."""
        return min(1.0, self._useful_rows / (ROWS_PER_SIGNAL * (len(self._low) + 1)))

    def step(self, outputs: Values, applied: Values | None = None) -> Floats:
        """The next inputs. Give `applied` where the last ones were not applied as returned.

        On an output that is not finite, the inputs hold.
        """
        measured = np.array(outputs, dtype=float)
        if applied is not None and np.isfinite(applied).all():
            self._last_inputs = np.array(applied, dtype=float)
        measured = np.where(self._slow & np.isnan(measured), self._known, measured)
        wanted = last = self._last_inputs
        if np.isfinite(measured).all():
            if np.isnan(self._known).any():
                self._rest_at(measured)
            else:
                turns = np.round(
                    (measured - self._known) / np.where(self._wraps, self._wraps, np.inf)
                )
                measured = measured - turns * self._wraps
            self._known = measured
            self._observe(np.append(measured, self._sums @ measured))
            wanted = self._ride(self._stabilise, measured) if self._stabilise else self._explore()
            wanted = self._towards(np.where(np.isfinite(wanted), wanted, last), last, 1)
        elif np.isnan(self._known).any():
            self._known = np.where(np.isfinite(measured), measured, self._known)
        self._last_inputs = np.clip(self._round(wanted, last), self._low, self._high)
        self._actuators.note(self._last_inputs)
        self.rows += 1
        return self._last_inputs.copy()

    def _rest_at(self, outputs: Floats) -> None:
        self._rest = self._last_outputs = np.append(outputs, self._sums @ outputs)
        if not (self._slow & np.isnan(outputs)).any():
            self._below, self._above = _room(self._problem, self._rest)

    def _round(self, wanted: Floats, last: Floats) -> Floats:
        """Levels follow the wanted input on average: each makes up for the error so far."""
        actuators = self._actuators
        self._owed *= actuators.has_levels & (not self.backing_off)
        inputs = actuators.towards(wanted + self._owed, last)
        span = self._high - self._low
        self._owed = np.clip(self._owed + (wanted - inputs) / actuators.dwells, -span, span)
        return inputs

    def _observe(self, outputs: Floats) -> None:
        """Grow the amplitude while there is room, and cut it when a limit comes close."""
        if self.rows and not self._stabilise:
            self._forecast.learn(self._last_inputs - self._rest_inputs, outputs - self._rest)
        self._trend += 0.5 * (outputs - self._last_outputs - self._trend)
        self._last_outputs = outputs
        self._fastest = np.maximum(self._fastest, np.abs(self._trend))
        still = (np.abs(self._trend) <= STILL * self._fastest).all()
        self._still = self._still + 1 if still else 0
        used = float(self._share(outputs - self._rest).max())
        self._peak = max(used, 0.995 * self._peak)
        if used > (1 + REACH) / 2:
            self.amplitude = max(FIRST_AMPLITUDE, 0.9 * self.amplitude)
        elif self._peak < REACH:
            self.amplitude = min(1.0, GROWTH * self.amplitude)
        self._useful_rows += max(self.amplitude, self._peak) > 0.5

    def _ride(self, stabilise: Stabiliser, outputs: Floats) -> Floats:
        """Step the reference and dither the input; near a limit, leave the stabiliser in peace."""
        tracked = [each.track for each in self._problem.limited]
        room = np.minimum(self._below, self._above)
        below, above = (np.where(np.isfinite(x), x, room) for x in (self._below, self._above))
        ends = np.array([self._rest - below, self._rest + above])
        low, high = np.where(np.isfinite(ends), ends, self._rest)[:, tracked]
        centre, half = (low + high) / 2, REFERENCE_REACH * (high - low) / 2
        start = self._rest[tracked]
        reference = start + self.amplitude * (centre + half * self._targets.next() - start)
        self.backing_off = (
            self._share(self._last_outputs + 2 * self._trend - self._rest).max() > REACH
        )
        dither = DITHER * self.amplitude * self._ripple.next() * (self._high - self._low) / 2
        return np.asarray(stabilise(outputs, reference)) + (0.0 if self.backing_off else dither)

    def _explore(self) -> Floats:
        """The wanted level if some refuge can follow it; else the best refuge at once."""
        if self._spells.next()[0] > 0 or self._still > STILL_SAMPLES:
            self._levels.hurry()
        level = self._levels.next() * np.where(self._levels.draws % 3, 1.0, MODEST)
        level += 0.2 * self._ripple.next() * (self._levels.draws % 2)
        wanted = self._spread(level)
        if np.isinf(self._below).all() and np.isinf(self._above).all():
            return wanted
        if (homeward := self._creep()) is not None:
            return homeward
        random = self._spread(self._rng.uniform(-1, 1, (6, len(wanted))))
        nearby = self._refuge + 0.2 * (random - self._rest_inputs)
        refuges = np.vstack([self._rest_inputs, self._refuge, wanted, random, nearby])
        steps = np.arange(HORIZON)[:, None]
        first = self._towards(wanted, self._last_inputs, 1)
        later = self._excess(self._towards(refuges[:, None], first, steps))
        self.backing_off = later.min() > 0
        if not self.backing_off:
            self._refuge = refuges[later.argmin()]
            return wanted
        at_once = self._excess(self._towards(refuges[:, None], self._last_inputs, steps + 1))
        self._refuge = np.clip(refuges[at_once.argmin()], self._low, self._high)
        self._levels.hurry()
        return self._refuge

    def _creep(self) -> Floats | None:
        """A slow ramp to the rest, when every quick way out of a corner first leads further in."""
        self._cornered += 0.02 * (self.backing_off - self._cornered)
        if self._cornered > CORNERED:
            self._cornered, self._homing = 0.0, HORIZON
        if not self._homing:
            return None
        done = np.minimum(np.arange(1, HORIZON + 1) / self._homing, 1.0)[:, None]
        ramp = self._last_inputs + done * (self._rest_inputs - self._last_inputs)
        if self._excess(ramp[None], (2 + REACH) / 3)[0] > 0:
            return None
        self._homing, self.backing_off = self._homing - 1, False
        return ramp[0]

    def _excess(self, plans: Floats, reach: float = REACH) -> Floats:
        """How far, summed over the horizon, each plan is feared to go beyond `reach`."""
        now = self._last_outputs - self._rest
        feared = now + DISTRUST * (self._forecast.predict(plans - self._rest_inputs) - now)
        noise = np.minimum(3 * self._forecast.error / np.minimum(self._below, self._above), 0.4)
        return np.maximum(self._share(feared) + noise - reach, 0.0).sum(axis=(1, 2))

    def _share(self, deviations: Floats) -> Floats:
        """The share of the way from the rest to the limit on that side."""
        return np.maximum(deviations / self._above, -deviations / self._below)

    def _spread(self, levels: Floats) -> Floats:
        """Levels in [−1, 1] as inputs: the whole range, shrunk towards the rest."""
        whole = self._low + (np.clip(levels, -1, 1) + 1) / 2 * (self._high - self._low)
        around = np.where(levels > 0, self._high - self._rest_inputs, self._rest_inputs - self._low)
        centred = self._rest_inputs + np.clip(levels, -1, 1) * around
        target = centred + self.amplitude / 2 * (whole - centred)
        return self._rest_inputs + self.amplitude * (target - self._rest_inputs)

    def _towards(self, target: Floats, start: Floats, samples: int | np.ndarray) -> Floats:
        """Where the inputs are, `samples` after leaving `start` for `target` at their rates."""
        reach = np.minimum(self._move, self._high - self._low) * samples
        return start + np.clip(np.clip(target, self._low, self._high) - start, -reach, reach)


class _Levels:
    """Independent random levels in [−1, 1], each held for a log-uniform number of samples."""

    def __init__(self, count: int, shortest: int, longest: int, rng: np.random.Generator) -> None:
        self._rng, self._holds = rng, np.log([shortest, longest])
        self._values, self._left = np.zeros(count), np.zeros(count)
        self.draws = np.zeros(count, dtype=int)

    def next(self) -> Floats:
        for index in np.flatnonzero(self._left <= 0):
            # Drawing past the ends puts a fifth of the levels on them.
            self._values[index] = min(1.0, max(-1.0, self._rng.uniform(-1.25, 1.25)))
            self._left[index] = round(np.exp(self._rng.uniform(*self._holds)))
            self.draws[index] += 1
        self._left -= 1
        return self._values

    def hurry(self) -> None:
        """Cut the holds short: in busy spells, and on levels that cannot be had or show nothing."""
        self._left *= 0.75


def _room(problem: Problem, rest: Floats) -> tuple[Floats, Floats]:
    """The distance from the rest down and up to each limit, or to the end of a chosen region."""
    below, above = np.full(len(rest), np.inf), np.full(len(rest), np.inf)
    for index, (output, value) in enumerate(zip(problem.limited, rest, strict=True)):
        low, high = problem.control.region.get(output.name, (-np.inf, np.inf))
        if low < value < high:
            below[index], above[index] = (value - low) / REACH, (high - value) / REACH
        if output.min is not None:
            below[index] = min(below[index], value - output.min)
        if output.max is not None:
            above[index] = min(above[index], output.max - value)
        if not (np.isfinite(value) and below[index] > 0 and above[index] > 0):
            raise InputError(
                f"output {output.name}: starts at {value:g}, which is not inside its limits. "
                "Bring the plant to rest inside them first."
            )
    return below, above
