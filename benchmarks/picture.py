"""`python -m benchmarks.picture`: draws docs/result.png, a run of the shipped pendulum."""

from pathlib import Path

import numpy as np
from PIL import Image

import sddpc_ros
from sddpc_ros.report import plots, run_figures
from sddpc_ros.shipped import config_folder

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "result.png"
REFERENCE = np.repeat([0.0, 0.2, -0.2, 0.1, 0.7], [30, 80, 80, 80, 110])[:, None]
"""Steps that can be reached, and then one beyond the limit."""


def main() -> None:
    controller = sddpc_ros.load(config_folder() / "pendulum.sddpc")
    problem, run = controller.problem, sddpc_ros.simulate(controller, reference=REFERENCE)
    figure, (position, force) = plots.panels(2, height=1.6, share_x=True)
    position.get_gridspec().set_height_ratios([2, 1])
    run_figures.draw_output(position, problem, run, 0)
    run_figures.draw_input(force, problem, run, 0)
    force.set_xlabel("time (s)", fontsize=9)
    plots.legend(figure)
    figure.savefig(PICTURE, dpi=130)
    Image.open(PICTURE).convert("RGB").quantize(64).save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}: {run.samples_past_a_limit(problem)} samples violate a limit.")


if __name__ == "__main__":
    main()
