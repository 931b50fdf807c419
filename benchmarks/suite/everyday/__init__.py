"""Plants with the logs that their owners already have: `python -m benchmarks.suite.everyday`."""
