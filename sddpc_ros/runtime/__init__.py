"""One control step: estimate, policy, correction and safety filter; and its compilation."""
