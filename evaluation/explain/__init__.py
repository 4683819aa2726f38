"""Why an agent doses as it does: its table of doses, and one patient's course."""
