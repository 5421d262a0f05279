"""`automps solve`."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import Any

from automps import __version__
from automps.algorithms.dmrg.memory import budget_bytes, estimated_bytes
from automps.api.dmrg import with_defaults
from automps.api.infinite_result import InfiniteResult, findings
from automps.api.result import Result
from automps.blocks.ranks.team import current_team
from automps.blocks.threads import available_threads
from automps.cli.ending import conclude
from automps.cli.opening import open_model, solve_keys
from automps.cli.outputs import Outputs
from automps.cli.progress import Progress
from automps.cli.signals import Signals, Stopped
from automps.cli.summary import gigabytes
from automps.files.lock import InUseError, locked
from automps.model.advice import faster_conserve
from automps.model.checkpoints import Checkpoints
from automps.model.measure_sizes import require_room
from automps.model.model import Model

_WORTH_A_MENTION = 10**8
_LONG_SECONDS = 10


def solve(
    signals: Signals,
    *,
    model: str,
    settings: Sequence[str],
    as_json: bool,
    out: Sequence[str],
    resume: str | None,
    overwrite: bool,
    plot: str | None,
    quiet: bool,
    **flags: str | None,
) -> None:
    given, outputs = solve_keys(flags), Outputs(out, plot)
    resumed = outputs.check_for_run(resume, overwrite=overwrite)

    with locked(outputs.stored or resumed), Progress(quiet=quiet) as progress:
        problem, start = open_model(model, settings)
        checkpoints = Checkpoints(
            problem._file, given, out=outputs.stored, resume=resumed, overwrite=overwrite
        )
        options = {"threads": available_threads()} | with_defaults(checkpoints.options)
        written = outputs.bytes_per_number(as_json=as_json)
        require_room(problem._file, problem.chain, options["states"], written)
        results = problem._sweeps(checkpoints, signals.should_stop)
        if checkpoints.earlier is not None:
            count = sum(not done.search for done in checkpoints.earlier.passes)
            progress.say(f"Resuming {resumed} after {count} passes.")
        elif resumed is not None:
            progress.say(f"{resumed} does not exist yet, so the run starts from the beginning.")
        memory = _estimate_memory(problem, options, progress)
        progress.doing("Pass 1")
        if options["ansatz"] == "mps" and not quiet:
            results = _with_advice(results, problem, progress)
        result = _last(results, checkpoints, progress)
        progress.doing("Measuring")
        report = _report(problem, result, options) | {"estimated_memory": memory}
        failure = _add_measurements(report, problem, result, options, signals)
        report["seconds"] = time.perf_counter() - start

    deliver = partial(outputs.deliver, report, problem.chain, as_json=as_json)
    conclude(deliver, checkpoints, result, signals, failure)


def _with_advice(results: Iterator[Result], model: Model, progress: Progress) -> Iterator[Result]:
    """Once the solve has run for long, name the symmetries that it leaves undeclared."""
    began = time.perf_counter()
    for result in results:
        yield result
        if time.perf_counter() - began >= _LONG_SECONDS:
            if advice := faster_conserve(model._finite_chain, model._checked_mpo.symmetries()):
                progress.say(advice)
            break
    yield from results


def _last(results: Iterator[Result], checkpoints: Checkpoints, progress: Progress) -> Result:
    """Shows each pass. If the solver fails, as when memory runs out, the pass before is kept."""
    result = next(results)
    try:
        progress.show(result.passes)
        for result in results:
            progress.show(result.passes)
    except Exception as error:
        if checkpoints.path is None or isinstance(error, InUseError):
            with suppress(Exception):
                progress.say(f"The last pass is kept in {checkpoints.rescue(result)}")
        raise
    return result


def _estimate_memory(model: Model, options: dict[str, Any], progress: Progress) -> int | None:
    if options["ansatz"] != "mps" or model._line:
        return None
    bond, states = options["bond"], options["states"]
    need = int(estimated_bytes(model._checked_mpo._as_solved, bond, states))
    if need > _WORTH_A_MENTION:
        ranks = team.size if (team := current_team()) else 1
        budget, where = ranks * budget_bytes(options.get("memory")), f" on {ranks} ranks together"
        spilled = f" What passes {budget / 1e9:.3g} GB goes to disk." if need > budget else ""
        progress.say(
            f"At bond {bond} this needs up to {gigabytes(need)}{where * (ranks > 1)}.{spilled}"
        )
    return need


def _report(model: Model, result: Result, options: dict[str, Any]) -> dict[str, Any]:
    operator = model._pepo if options["ansatz"] == "peps" else model._checked_mpo
    return {
        "energy": result.energy,
        "energies": list(result.energies),
        "energy_error": result.energy_error,
        "energy_errors": list(result.energy_errors),
        "converged": result.converged,
        "bond_limited": result.bond_limited,
        "interrupted": result.interrupted,
        "target_reached": result.target_reached,
        "localized": result.localized,
        "degenerate": result.degenerate,
        "rugged": result.rugged,
        "searches": list(map(asdict, result.searches)),
        "symmetries": list(result.symmetries),
        "verdict": result.verdict,
        "contraction_error": result.contraction_error if options["ansatz"] == "peps" else None,
        "extrapolation": result.extrapolation and asdict(result.extrapolation),
        "max_bond": result.max_bond,
        "mpo_bonds": operator.bonds,
        "mpo_error": getattr(operator, "error", 0.0),
        "orbitals": model.chain.orbitals,
        "order": model.chain._order,
        "passes": list(map(asdict, result.passes)),
        "parameters": model.parameters,
        "solve": options,
        "version": __version__,
    } | (_of_infinite(result) if isinstance(result, InfiniteResult) else {})


def _of_infinite(result: InfiniteResult) -> dict[str, Any]:
    """A run that is being stopped has no time for its transfer spectrum."""
    scaling = result.scaling
    return findings(result) | {
        "correlation_length": None if result.interrupted else result.correlation_length,
        "scaling": scaling and asdict(scaling),
    }


def _add_measurements(
    report: dict[str, Any], model: Model, result: Result, options: dict[str, Any], signals: Signals
) -> Exception | None:
    """A failure is handed back, to be raised once the energies and the state are safe."""
    if signals.received or not any(value for _, value in model._file.tables.measure):
        return None
    try:
        signals.deferring = False
        report["measurements"] = [model._measure(state, options) for state in result.states]
    except Stopped:
        pass
    except Exception as failure:
        return failure
    finally:
        signals.deferring = True
    return None
