"""The models that are written in Python: a module or a package for each, with a PROFILE."""

import re
from pkgutil import iter_modules

# Each module by its model's name. A module's name cannot begin with a digit, so it has a y before.
MODULES = {re.sub(r"^y(?=\d)", "", module.name): module.name for module in iter_modules(__path__)}
