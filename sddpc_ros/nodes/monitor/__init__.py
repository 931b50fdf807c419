"""The parts of the monitor, the last node before the actuator."""
