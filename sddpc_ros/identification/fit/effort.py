"""The search's budget. It counts operations, so that results do not depend on the machine.

The unit is roughly a second of one core.
"""


def budget(rows: int) -> float:
    """What one identification may spend. It grows more slowly than the log."""
    return 32.0 * (rows / 3000) ** (0.62 if rows > 3000 else 0.3)


def of_newton_step(rows: int, local_models: int, outputs: int, width: int) -> float:
    per_row = (
        30 * outputs**2 + 3 * width * outputs + local_models * (12 + outputs * (5 + width / 4))
    )
    return 1e-4 + 1e-9 * rows * per_row


def of_sensitivities(errors: int, columns: int) -> float:
    """Of the banded solve, the normal equations and their factorisation."""
    return 1e-3 + 1e-9 * (errors * columns * (12 + columns / 40) + columns**3 / 8)


def of_iteration(rows: int, local_models: int, outputs: int, width: int) -> float:
    """A typical Levenberg–Marquardt iteration."""
    columns = local_models * (outputs + 1) * width
    newton = of_newton_step(rows, local_models, outputs, width)
    return 4 * newton + of_sensitivities(rows * outputs, columns)
