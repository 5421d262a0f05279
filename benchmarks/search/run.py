"""Count how often DMRG is right, admits an error or is silently wrong, on random exact models.

Model k has seed FIRST + k, and the families take turns. Each runs in a process of its own, on one
thread. Seconds are the solve's processor time, and so is the limit, so a busy machine changes no
verdict. The exit status is 1 if a model is silently wrong or fails.
"""

import argparse
import json
import multiprocessing
import signal
import sys
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection, wait
from pathlib import Path

import verdicts
from random_models import FAMILIES, draw, problem
from threadpoolctl import threadpool_limits

import automps as am

_LIMIT_TO_DRAW = 120


def solve(family: str, seed: int, extra: dict, limit: float, pipe: Connection) -> None:
    """The timer's signal ends the process, even inside compiled code."""
    signal.setitimer(signal.ITIMER_PROF, _LIMIT_TO_DRAW)
    began = time.process_time()
    try:
        mpo, options, exact = draw(family, seed)
        signal.setitimer(signal.ITIMER_PROF, limit)
        drawn, began = time.process_time() - began, time.process_time()
        result = am.dmrg(mpo, **options, **extra, threads=1)
        record = verdicts.judged(result, exact) | {"seconds_to_draw": drawn}
    except Exception as error:
        record = {"verdict": verdicts.FAILED, "failure": f"{type(error).__name__}: {error}"}
    pipe.send(record | {"seconds": time.process_time() - began})


def records(models: list[tuple[str, int]], extra: dict, jobs: int, limit: float) -> Iterator[dict]:
    context, waiting, running = multiprocessing.get_context("fork"), models[::-1], {}
    while waiting or running:
        while waiting and len(running) < jobs:
            model, (reader, writer) = waiting.pop(), context.Pipe(duplex=False)
            process = context.Process(
                target=solve, args=(*model, extra, limit, writer), daemon=True
            )
            process.start()
            writer.close()
            running[reader] = process, *model
        for reader in wait(running):
            process, family, seed = running.pop(reader)
            try:
                record = reader.recv()
            except EOFError:
                record = None
            process.join()
            reader.close()
            if record is None:
                late = process.exitcode == -signal.SIGPROF
                failure = "timed out" if late else f"exit status {process.exitcode}"
                record = {"verdict": verdicts.FAILED, "failure": failure, "seconds": limit * late}
            yield {"family": family, "seed": seed, "model": _described(family, seed)} | record


def _described(family: str, seed: int) -> str:
    model, states = problem(family, seed)
    sector = "".join(f", {name} = {value}" for name, value in model.sector.items())
    return f"{model.label}; {len(model.spaces)} sites{sector}, bond {model.bond}, states {states}"


def _named(text: str) -> tuple[str, int]:
    family, _, seed = text.partition(":")
    if family not in FAMILIES or not seed.isdecimal():
        raise argparse.ArgumentTypeError(f"write FAMILY:SEED, with one of {', '.join(FAMILIES)}")
    return family, int(seed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=90, help="models in all")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--jobs", type=int, default=1, help="processes at once")
    parser.add_argument("--limit", type=float, default=60, help="seconds for each solve")
    parser.add_argument("--search", help="passed to am.dmrg")
    parser.add_argument(
        "--models", nargs="+", type=_named, metavar="FAMILY:SEED", help="only these"
    )
    parser.add_argument("--out", type=Path, metavar="FILE.json", help="a record of each model")
    args = parser.parse_args()
    if min(args.count, args.jobs, args.limit) <= 0 or args.first < 0:
        parser.error("count, jobs and limit must be positive, and first not negative")
    turns = range(args.count)
    models = args.models or [(args.families[k % len(args.families)], args.first + k) for k in turns]
    extra, done = {} if args.search is None else {"search": args.search}, []
    # One small solve here spares every process the imports, and refuses a bad option once.
    am.dmrg(am.local("X X + Z").mpo(am.Chain("qubit", 4)), threads=1, **extra)
    threadpool_limits(1)
    try:
        for record in records(models, extra, args.jobs, args.limit):
            done.append(record)
            if args.models:
                print(verdicts.levels(record), flush=True)
            elif record["verdict"] != verdicts.RIGHT:
                print(verdicts.line(record), flush=True)
    finally:  # an interrupted run keeps what it has
        done.sort(key=lambda record: models.index((record["family"], record["seed"])))
        if args.out:
            args.out.write_text(json.dumps(done, indent=1) + "\n")
        print(verdicts.table(done))
    return int(any(record["verdict"] in (verdicts.WRONG, verdicts.FAILED) for record in done))


if __name__ == "__main__":
    sys.exit(main())
