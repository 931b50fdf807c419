"""`sddpc bench paper`: the tables and figures of the paper, measured on the shipped plants."""
