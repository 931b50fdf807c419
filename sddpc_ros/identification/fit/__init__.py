"""The fit of one structure: prediction errors, priors and Levenberg–Marquardt."""
