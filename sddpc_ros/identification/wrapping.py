"""Models of outputs whose readings repeat, such as a heading."""

from dataclasses import replace

import numpy as np

from sddpc_ros.model.identified import Identified
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.stf.blend import Stf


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
