"""The library's refusals, in Python's words."""

import re

# The command's flags that are keyword arguments here.
KEYWORDS = {
    "--replace": "replace=True",
    "--adopt": "adopt=True",
    "--local": "local=True",
    "--keep-going": "keep_going=True",
    "--out": "out=",
    "--data-dir": "data_dir=",
}


def with_keywords(message: str) -> str:
    """Advice that names keyword arguments where it named flags. Quoted commands stay as they are."""
    return re.sub(
        r"sqp-study [a-z]+ [^`\n]*`|--[a-z-]+", lambda m: KEYWORDS.get(m[0], m[0]), message
    )


class StudyError(Exception):
    """A study could not be run or read. A failed check is a result, and never this.

    `kind` is "study" for a mistake in the study, "input" for one in anything else, "folder" if the
    folder is in use or holds something else, "damaged", "io" or "panic".
    """

    def __init__(self, message: str, kind: str = "input") -> None:
        super().__init__(with_keywords(message))
        self.kind = kind
