"""Precision dosing of paclitaxel as a Gymnasium benchmark. For research, not for treating patients."""

import pkgutil

# Started in the checkout, Python finds this folder first; the installed one holds the subpackages.
__path__ = pkgutil.extend_path(__path__, __name__)
