"""Running programs, and failing with a reason."""

import subprocess
from pathlib import Path


class Failure(Exception):
    """An output is not fit to publish."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Failure(complaint)


def output_of(*command: str | Path, folder: Path | None = None, worst: int = 0) -> str:
    """What the command prints. It may exit with any status up to `worst`."""
    done = subprocess.run(
        command,
        cwd=folder,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    said = (done.stdout + done.stderr)[-3000:]
    require(
        0 <= done.returncode <= worst,
        f"{command} exited with {done.returncode}:\n{said}",
    )
    return done.stdout
