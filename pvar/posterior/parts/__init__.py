"""The posterior halves of a model's parts, which give results at a date and in the future.

Every file here is imported, so that a fit finds the halves that it names.
"""

import importlib
import pkgutil

for _module in pkgutil.walk_packages(__path__, f"{__name__}."):
    importlib.import_module(_module.name)
