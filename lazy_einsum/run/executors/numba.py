"""The executor that runs programs in the compiled loop."""

from __future__ import annotations

import numpy as np

from lazy_einsum.model.findings import Findings
from lazy_einsum.model.indexed import Tables
from lazy_einsum.model.node import Floats
from lazy_einsum.planning.costs import Costs
from lazy_einsum.planning.program import Outcome, Program
from lazy_einsum.run.executor import Codes, Executor, Flags, Numbers, UnderflowError
from lazy_einsum.run.loader import LOADER
from lazy_einsum.run.native.linked import LinkedProgram
from lazy_einsum.run.native.workspace import Workspace


class NativeExecutor(Executor):
    """Runs a program in the compiled loop. It links it once, and keeps a pool of workspaces."""

    def __init__(
        self, program: Program, numbers: Numbers, batched: bool, limit: int, costs: Costs
    ) -> None:
        super().__init__(program, numbers, batched, limit, costs)
        assert LOADER.library is not None
        self.linked = LinkedProgram(LOADER.library, program, numbers, batched, limit, costs)
        self.nbytes = self.linked.nbytes
        self._idle: list[Workspace] = []

    def run(self, tables: Tables, findings: Findings) -> Outcome:
        workspace = self._workspace(tables)
        try:
            outcome = workspace.run(findings)
        except UnderflowError:
            self._idle.append(workspace)
            raise
        self._idle.append(workspace)  # One that another error leaves half done is never put back.
        return outcome

    def run_batch(
        self, tables: Tables, codes: Codes, weights: Floats, flat: Floats, totals: Floats
    ) -> Flags:
        workspace = self._workspace(tables)
        workspace.run_batch(codes, weights, flat, totals)
        self._idle.append(workspace)
        return ~np.isnan(totals)

    def release_workspace(self) -> None:
        self._idle.clear()

    def _workspace(self, tables: Tables) -> Workspace:
        try:
            workspace = self._idle.pop()
        except IndexError:
            return Workspace(self.linked, tables)
        if workspace.tables is not tables:
            workspace.switch_to(tables)
        return workspace


EXECUTOR = NativeExecutor
