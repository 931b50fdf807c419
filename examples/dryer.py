"""Process: a staged heater and a trim heater on one supply, a band, a forecast, a manual input."""

import numpy as np

import sddpc_ros

PROBLEM = {
    "sample_time": 10,
    "inputs": {
        "stage": {"min": 0, "max": 2, "levels": [0, 1, 2], "dwell": 30, "safe": 0},
        "trim": {"min": 0, "max": 100, "prefer": 0, "safe": 0},
    },
    "outputs": {"air": {"max": 85, "band": [55, 65]}},
    "disturbances": {"inlet": {}},
    "constraints": {"supply": {"terms": {"stage": 50, "trim": 0.5}, "max": 120}},
    "model": {"local_models": 1},
    "control": {"samples": 3000, "horizon": 12},
}


class Dryer:
    def __init__(self):
        self.air, self.rng = 40.0, np.random.default_rng(0)

    def step(self, stage, trim, inlet):
        self.air += (inlet + 20 * stage + 0.25 * trim - self.air) / 8
        return self.air + self.rng.normal(0, 0.05)


def recorded():
    dryer = Dryer()
    stage = np.repeat(dryer.rng.integers(0, 3, 40), 30)
    trim = np.repeat(dryer.rng.uniform(0, 100, 50), 24)
    inlet = np.repeat(dryer.rng.uniform(12, 28, 15), 80)
    air = [dryer.air, *map(dryer.step, stage, trim, inlet)][:-1]
    return {"stage": stage, "trim": trim, "air": air, "inlet": inlet}


controller, dryer = sddpc_ros.train(PROBLEM, recorded()), Dryer()
inlet = np.repeat([20.0, 12.0, 20.0], 200)[:, None]
reading, rows = dryer.air, []
controller.reset([reading], [1, 0], inlet[0])
for k in range(len(inlet)):
    manual = {"stage": 1} if k >= 400 else None  # the operator takes the heater, and trim makes up
    stage, trim = controller.step([reading], d=inlet[k : k + 12], manual=manual).u
    reading = dryer.step(stage, trim, inlet[k, 0])
    rows.append((dryer.air, stage, trim))
air, stages, trims = np.transpose(rows)

print(
    f"Verified: {controller.verified}. The air stayed in {air[40:].min():.1f} to {air.max():.1f}."
)
print(f"The supply reached {(50 * stages + 0.5 * trims).max():.0f}.")
print(f"Trim averaged {trims[100:200].mean():.0f} %, and {trims[500:].mean():.0f} % in manual.")
