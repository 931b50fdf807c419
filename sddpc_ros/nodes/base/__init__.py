"""What every node has: lifecycle, parameters, deadlines and diagnostics."""
