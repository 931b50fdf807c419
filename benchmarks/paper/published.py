"""The paper's own figures. Its engine is Ford's, on a test bench, and not our surrogate."""

STF, NETWORK, PROCESS = "STF", "Neural network", "Gaussian process"
MODEL_FIT = {"pendulum": 97.54, "engine": 96.12}
POLICY_FIT = {"pendulum": 98.66, "engine": 98.05}
TABLE_II = {STF: (96.12, 4.3e-3), NETWORK: (96.15, 32.8e-3), PROCESS: (96.48, 99.3e-3)}
"""The fit in percent, and the seconds "per loop"."""
TABLE_III = {STF: (98.05, 3.5e-3), NETWORK: (98.12, 19.4e-3), PROCESS: (98.57, 58.1e-3)}
NMPC = {1: (98.76, 5.7e-3), 4: (99.23, 25.2e-3), 8: (99.86, 68.1e-3)}
"""Table IV, for each horizon: the tracking in percent, and the seconds a step."""
ONLINE = {1: (98.66, 66.2e-6), 4: (99.15, 78.9e-6), 8: (99.79, 90.8e-6)}
HORIZON = 4
"""Of all but Table IV."""
LOCAL_MODELS = 20
"""Of the engine's model and of both policies, in the paper."""
LAGS = (2, 3)
"""Of the engine's outputs and inputs."""
