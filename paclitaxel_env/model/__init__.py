"""The PK/PD model: parameters, random draws, a SciPy reference and the compiled solver."""
