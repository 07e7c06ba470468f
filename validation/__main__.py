"""python -m validation [--full] [--only SECTION ...]"""

import argparse
import hashlib
import json
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyjacobi
from pyjacobi._bridge.parallel import completed
from pyjacobi._support.files import atomic

from . import (
    auto_fit,
    bias,
    chain,
    closed_forms,
    conditioned,
    converged,
    counts,
    coverage,
    dense,
    driven,
    driven_fit,
    feedback,
    forecast_paths,
    generator,
    hard_passage,
    honesty,
    memory,
    paper_mean_field,
    paper_monte_carlo,
    paper_tables,
    passage_honesty,
    policy,
    rare,
    routes,
    selection,
    spectra,
    weak_noise,
    wider,
)
from .suite import HEADING, REFERENCE, Results

SECTIONS = {
    "generator": generator.section,
    "converged": converged.tourism_section,
    "passage": converged.passage_section,
    "wider": wider.section,
    "rare": rare.section,
    "closed-forms": closed_forms.section,
    "chain": chain.section,
    "tables": paper_tables.linear_section,
    "mean-field": paper_mean_field.section,
    "iterations": paper_tables.iterations_section,
    "euler": paper_monte_carlo.section,
    "honesty": honesty.section,
    "weak-noise": weak_noise.section,
    "feedback": feedback.section,
    "policy": policy.section,
    "memory": memory.section,
    "passage-honesty": passage_honesty.section,
    "hard-passage": hard_passage.section,
    "routes": routes.section,
    "dense": dense.section,
    "driven": driven.section,
    "counts": counts.section,
    "selection": selection.section,
    "spectra": spectra.section,
    "conditioned": conditioned.section,
    "bias": bias.section,
    "coverage": coverage.section,
    "driven-fit": driven_fit.section,
    "auto-fit": auto_fit.section,
    "forecast-paths": forecast_paths.section,
}


def fingerprint(reference: Path) -> str:
    """Saved results count only for the same package, checks and reference values."""
    files = [Path(str(sys.modules["pyjacobi._core"].__file__)), *sorted(reference.glob("*.csv"))]
    for folder in (Path(pyjacobi.__file__).parent, Path(__file__).parent):
        files += sorted(folder.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def compute(jobs: dict[str, Callable[[], Any]], journal: Path | None, identity: str) -> Results:
    results: Results = {}
    if journal is not None:
        journal.parent.mkdir(parents=True, exist_ok=True)
        if journal.exists():
            results = json.loads(journal.read_text()).get(identity, {})
    waiting = [name for name in jobs if name not in results]
    if len(waiting) < len(jobs):
        print(f"resuming: {len(jobs) - len(waiting)} of {len(jobs)} jobs are done", file=sys.stderr)
    with completed(lambda name: jobs[name](), waiting, "validate", False) as finishing:
        for done, (index, future) in enumerate(finishing, 1):
            results[waiting[index]] = future.result()
            if journal is not None:
                with atomic(journal) as stream:
                    stream.write(json.dumps({identity: results}).encode())
                print(f"[{done}/{len(waiting)}] {waiting[index]}", file=sys.stderr)
    return results


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description="Check pyjacobi against references.")
    parser.add_argument("--full", action="store_true", help="add the slow cases; resumes after an interruption")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS), metavar="SECTION")
    parser.add_argument("--reference", type=Path, default=REFERENCE, help="the folder of stored values")
    parser.add_argument("--journal", type=Path, default=Path("results/validate-full.json"), help="where --full saves")
    arguments = parser.parse_args()
    sections = {name: SECTIONS[name](arguments.reference, arguments.full) for name in arguments.only}
    jobs = {name: job for section in sections.values() for name, job in section.jobs.items()}
    try:
        results = compute(jobs, arguments.journal if arguments.full else None, fingerprint(arguments.reference))
    except KeyboardInterrupt:
        print("interrupted" + ("; run it again to resume" if arguments.full else ""), file=sys.stderr)
        return 130
    verdicts: Counter[str] = Counter()
    for name, section in sections.items():
        print(f"\n== {name}\n{HEADING}")
        for row in section.rows(results):
            verdicts[row.verdict] += 1
            print(row)
    print(f"\n{verdicts['reported']} figures reported without a tolerance")
    print(f"validation: {verdicts['ok']} passed, {verdicts['MISS']} failed")
    return 1 if verdicts["MISS"] else 0


if __name__ == "__main__":
    sys.exit(main())
