"""`sddpc bench speed`: the step and its peers, each in its own closed loop on the same plant."""
