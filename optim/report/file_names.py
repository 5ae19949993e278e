"""Names of files that come from a user's text."""

import re
from itertools import count

_LONGEST_NAME = 60
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?")  # no file on Windows may be called so


class FileNames:
    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new_stem(self, folder: str, name: str) -> str:
        """One that is safe as a path, and unique even where letter case does not count."""
        safe = re.sub(r"[^\w.-]+|^[.-]+", "_", name)[:_LONGEST_NAME]
        plain = stem = f"{folder}/{'_' * bool(_DEVICE.fullmatch(safe))}{safe}"
        numbers = count(2)
        while stem.casefold() in self._taken:
            stem = f"{plain}-{next(numbers)}"
        self._taken.add(stem.casefold())
        return stem
