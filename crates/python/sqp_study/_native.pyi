import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._definitions import Method, Problem

__all__ = ["Findings", "Harness", "Oracle", "__version__", "kkt_step"]
__version__: str

def kkt_step(
    g: ArrayLike, c: ArrayLike, J: ArrayLike, H: ArrayLike | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...

@final
class Oracle:
    def gradient(
        self,
        x: ArrayLike,
        *,
        batch: int | None = None,
        same_sample: bool = False,
        exact: bool = False,
        where: ArrayLike | None = None,
    ) -> NDArray[np.float64]: ...
    def value(
        self,
        x: ArrayLike,
        *,
        batch: int | None = None,
        same_sample: bool = False,
        exact: bool = False,
        where: ArrayLike | None = None,
    ) -> NDArray[np.float64]: ...
    def hessian(
        self,
        x: ArrayLike,
        *,
        batch: int | None = None,
        same_sample: bool = False,
        exact: bool = False,
        where: ArrayLike | None = None,
    ) -> NDArray[np.float64]: ...
    def constraints(self, x: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
    def kkt_step(
        self, x: ArrayLike, g: ArrayLike
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
    def step_size(self, k: int) -> float: ...
    def beta(self, k: int) -> float: ...
    @property
    def tau(self) -> float: ...
    @property
    def lipschitz(self) -> float: ...
    @property
    def gamma(self) -> float: ...
    @property
    def bounds(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
    @property
    def constraint_limits(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
    @property
    def runs(self) -> NDArray[np.uint64]: ...
    @property
    def running(self) -> NDArray[np.bool_]: ...

@final
class Findings:
    def __new__(cls, folder: str | os.PathLike[str]) -> Findings: ...
    @property
    def folder(self) -> Path: ...
    @property
    def refused(self) -> list[str]: ...
    @property
    def notes(self) -> list[str]: ...
    def outcomes(self) -> str: ...
    def failures(self, strict: bool) -> list[tuple[str, str]]: ...
    def table(self, name: str) -> dict[str, Any]: ...
    def plot(self) -> None: ...

@final
class Harness:
    def __new__(
        cls,
        methods: dict[str, Method],
        problems: dict[str, Problem],
        module_file: str,
        command: Sequence[str],
    ) -> Harness: ...
    def run(self, path: Path, text: str | None, options: dict[str, Any]) -> Findings: ...
    def solve(
        self, path: Path, text: str | None, options: dict[str, Any]
    ) -> list[tuple[str, str]]: ...
    def command(self, words: Sequence[str]) -> int: ...
