"""The solver's accuracy and speed, beside SciPy and libRoadRunner."""
