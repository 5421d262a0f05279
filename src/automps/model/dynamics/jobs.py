"""The three jobs, by the name of their table."""

from typing import Any

from automps.model.dynamics.evolve import Evolve
from automps.model.dynamics.job import Job
from automps.model.dynamics.spectral import Spectral
from automps.model.dynamics.thermal import Thermal

JOBS: dict[str, type[Job[Any]]] = {"evolve": Evolve, "thermal": Thermal, "spectral": Spectral}
