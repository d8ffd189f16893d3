"""Where to keep copies of data in a network so that total cost is least.

Public is what `__all__` lists. Every submodule is internal and may change.
"""

from storeplace.model.errors import InfeasibleError, InputError, StoreplaceError
from storeplace.model.network import Network

__all__ = ["InfeasibleError", "InputError", "Network", "StoreplaceError"]
