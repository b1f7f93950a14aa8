"""Results, statuses, errors, constraints and the checks on users' input. No algorithm."""
