"""Models of outputs whose readings repeat, such as a heading."""

from dataclasses import replace

import numpy as np

from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.identified import Identified
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.stf.blend import Stf

_MOST_TURNS, _FEWEST_ROWS = 4, 300


def unwrapped(problem: Problem, recording: Recording) -> Recording:
    outputs = recording.outputs.copy()
    for column, output in zip(outputs.T, problem.outputs, strict=True):
        if output.wrap:
            column[:] = np.unwrap(column, period=output.wrap)
    return replace(recording, outputs=outputs)


def centred(problem: Problem, recording: Recording) -> list[Recording]:
    """Unwrapped pieces of a few turns about zero. Many turns would swamp the signal's scale."""
    turns = np.array([each.wrap or np.inf for each in problem.outputs])
    if np.isinf(turns).all():
        return [recording]
    whole = unwrapped(problem, recording)
    if (
        len(whole) >= 2 * _FEWEST_ROWS
        and (np.ptp(whole.outputs, axis=0) > _MOST_TURNS * turns).any()
    ):
        half = len(whole) // 2
        return centred(problem, whole[:half]) + centred(problem, whole[half:])
    shifts = np.nan_to_num(np.rint(whole.outputs.mean(axis=0) / turns)) * np.nan_to_num(
        turns, posinf=0
    )
    return [replace(whole, outputs=whole.outputs - shifts)]


def with_exact_integrators(problem: Problem, identified: Identified) -> Identified:
    """Every model depends on the changes of a wrapping output, and not on its value."""
    wrapping = [i for i, each in enumerate(problem.outputs) if each.wrap]

    def invariant(model: Model) -> Model:
        blocks = model.blocks
        for output in wrapping:
            blocks = tuple(_invariant(block, output) for block in blocks)
        return replace(model, blocks=blocks)

    return identified.with_models(invariant) if wrapping else identified


def _invariant(block: Block, output: int) -> Block:
    """The block as it is where the output's last value is the log's mean, about that value."""
    terms = block.terms
    if output in block.outputs and not (terms == [output, 1]).all(axis=1).any():
        terms = np.vstack([terms, [output, 1]])
    if not len(lags := np.flatnonzero(terms[:, 0] == output)):
        return block
    stf, newest = block.stf_on(terms), lags[terms[lags, 1].argmin()]
    local_models, gates = stf.local_models.copy(), stf.gates.copy()
    gates[:, newest] -= gates[:, lags].sum(axis=1)
    local_models[..., newest] += np.equal(block.outputs, output) - local_models[..., lags].sum(-1)
    return Block(block.outputs, terms, Stf(local_models, gates))
