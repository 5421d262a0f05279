"""The `[spectral]` table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from automps.algorithms.spectral.result import Spectrum
from automps.algorithms.sweep.result import Result
from automps.api.spectral import Question
from automps.model.dynamics.job import Interrupt, Job

if TYPE_CHECKING:
    from automps.model.model import Model


class Spectral(Job[Spectrum]):
    table, other_tables = "spectral", ()
    fixed = ("operator", "momenta", "width", "sources", "holes", "tolerance")
    stored = Result, Spectrum
    reported = (
        *("momenta", "frequencies", "values", "errors", "error", "width", "sources"),
        *("weights", "integrals", "sum_rule_error"),
    )

    def __init__(self, model: Model, options: Mapping[str, Any]) -> None:
        super().__init__(model, options)
        self._question = Question(
            model.chain,
            self._needed("operator", '"Sz"'),
            momenta=options.get("momenta"),
            frequencies=self._needed("frequencies", '"0:4:101"'),
            width=self._needed("width", "0.1"),
            sources=options.get("sources"),
            holes=options.get("holes", False),
            parameters=self.file.tables.parameters,
            at=self._at,
        )

    def stages(
        self, earlier: Result | Spectrum | None, interrupt: Interrupt
    ) -> Iterator[Result | Spectrum]:
        hamiltonian = self.model._checked_mpo
        if isinstance(earlier, Spectrum):
            ground: Result | None = earlier.ground
        else:
            table = self.file.tables.state
            start = self.model._written_state if table and table.file and not earlier else None
            ground, earlier = (
                (yield from self._ground(hamiltonian, earlier, interrupt, start)),
                None,
            )
        if ground:
            with self.file.at(self.table):
                limits = self._limits(interrupt)
                yield from self._question.spectra(hamiltonian, ground, earlier, **limits)

    def done(self, found: Spectrum) -> float:
        return found._done

    def place(self, found: Spectrum) -> str:
        at = f"time {found._moment.time:.4g}, " if found._moment else ""
        return f"{at}{self.finished(found)} of {len(found.momenta)} momenta finished"

    @staticmethod
    def finished(found: Spectrum) -> int:
        return int(np.isfinite(found.integrals).sum())

    def report(self, found: Spectrum) -> dict[str, Any]:
        ground = {"energy": found.ground.energy, "energy_error": found.ground.energy_error}
        return super().report(found) | ground
