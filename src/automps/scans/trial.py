"""Finding a mistake that all points share, before any cluster is started."""

import time
from collections.abc import Sequence

from automps.base.errors import AutompsError
from automps.model.dynamics.jobs import JOBS
from automps.scans.job import Job
from automps.scans.points import Point, cost

_PATIENCE_SECONDS = 10


def require_solvable(job: Job, points: Sequence[Point]) -> None:
    """Take the first step of a solve at one point after another, until one works."""
    began, errors = time.monotonic(), []
    for point in sorted(points, key=cost):
        try:
            with job.model_at(point) as model:
                options = job.options_at(point)
                if job.command == "solve":
                    next(model.sweeps(interrupt=lambda: True, **options))
                else:
                    next(JOBS[job.command](model, options).stages(None, lambda: True))
            return
        except AutompsError as error:
            errors.append(str(error))
        except Exception:
            return  # such as a lack of memory, which the workers may not share
        if 1 < len(errors) < len(points) and time.monotonic() - began > _PATIENCE_SECONDS:
            if len(set(errors)) > 1:
                return
            break
    raise AutompsError(errors[0])
