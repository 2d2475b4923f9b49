"""The flags that every pattern for hex text is compiled with."""

import re


def verbose(pattern: str) -> re.Pattern[str]:
    """Compile a pattern that has comments in it, and that matches either case.

    A repeat that can be long is possessive (`*+`, `++`), so that no line takes quadratic time.
    """
    return re.compile(pattern, re.VERBOSE | re.IGNORECASE | re.ASCII)
