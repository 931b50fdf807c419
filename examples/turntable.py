"""Motion: a turntable whose angle wraps. It takes the shorter way, tracks and pauses."""

import numpy as np

import sddpc_ros

PROBLEM = {
    "sample_time": 0.05,
    "inputs": {"drive": {"min": -1, "max": 1, "safe": 0}},
    "outputs": {"angle": {"track": True, "wrap": 360}, "speed": {"min": -90, "max": 90}},
    "model": {"local_models": 1},
    "control": {"samples": 3000},
}


class Turntable:
    def __init__(self):
        self.angle, self.speed, self.rng = 170.0, 0.0, np.random.default_rng(0)

    def step(self, drive):
        self.speed += 0.2 * (150 * drive - self.speed)
        self.angle += 0.05 * self.speed
        return self.rng.normal([(self.angle + 180) % 360 - 180, self.speed], [0.02, 0.2])


def recorded():
    table = Turntable()
    drives = np.repeat(table.rng.uniform(-0.65, 0.65, 100), 12)
    angle, speed = np.transpose([table.step(drive) for drive in [0, *drives[:-1]]])
    return {"drive": drives, "angle": angle, "speed": speed}


controller, table = sddpc_ros.train(PROBLEM, recorded()), Turntable()
reading = table.step(0.0)
controller.reset(reading, [0.0])


def run(references, **options):
    """The true angles, counted on over the turns, and the true speeds."""
    global reading
    rows = []
    for reference in references:
        reading = table.step(controller.step(reading, [reference], **options).u[0])
        rows.append((table.angle, table.speed))
    return np.transpose(rows)


across, _ = run([-170] * 60)  # 20 degrees on, not 340 back
path = 190 + 3.0 * np.arange(300)
tracking, _ = run(path % 360)  # two and a half turns, without a preview
braking, _ = run([0] * 60, pause=True)  # the reference is ignored
controller.set_limits({"speed": (-40, 40)})
_, careful = run([(table.angle + 150) % 360] * 120)

print(f"Verified: {controller.verified}. Across the seam it ended at {across[-1]:.1f} degrees.")
print(f"On the ramp it lagged by {(path + 3 - tracking)[50:].mean():.2f} degrees.")
print(f"It braked within {braking.max() - tracking[-1]:.0f} degrees.")
print(f"Under the tighter limit its speed reached {careful.max():.0f} degrees a second.")
