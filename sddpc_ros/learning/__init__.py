"""A running controller's samples to better, verified versions of it.

`learner` says when to update, on the samples that `memory` keeps. `update` then fits `candidates`,
compares them by `validation`, and trains and verifies the `successor`.
"""
