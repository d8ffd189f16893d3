"""Where to keep copies of data in a network so that total cost is least.

Public is what `__all__` lists. Every submodule is internal and may change.
"""

from storeplace.formats.reading import read
from storeplace.model.errors import InfeasibleError, InputError, StoreplaceError
from storeplace.model.network import Network
from storeplace.model.plan import Plan
from storeplace.planner import evaluate, solve

__all__ = ["InfeasibleError", "InputError", "Network", "Plan", "StoreplaceError", "evaluate", "read", "solve"]
