"""Time wildsim and TMB on the same data sets, and check that they agree."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from timing import ROOT, SIX, run_snakemake

from wildsim.catalog import load_config
from wildsim.estimators.age_at_harvest import class_terms, covariate_terms
from wildsim.population.design import Design
from wildsim.study.batches import Observed, join_data_sets
from wildsim.study.contract import Study
from wildsim.study.replicates import simulate

MODELS, WEIGHTS = ("covariates", "year"), (0, 1, 200)
SETUPS = ("usual", "gradient", "hessian")
# Objective; estimates in standard errors; standard errors, relative. nlminb's own stopping rule
# leaves differences of about a tenth of these.
TOLERANCES = (1e-3, 0.05, 0.01)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=5, help="for each scenario")
    parser.add_argument("--build", type=Path, help="keep the compiled templates in this folder")
    parser.add_argument("--fits-only", action="store_true", help="skip the whole command")
    parser.add_argument("--save", type=Path, help="write a few of TMB's results, for the tests")
    parser.add_argument("--tmbad", action="store_true", help="try the TMBad framework as well")
    options = parser.parse_args()
    frameworks = ["CppAD", "TMBad"] if options.tmbad else ["CppAD"]
    if not shutil.which("Rscript"):
        sys.exit("This needs R and TMB: apt-get install r-base-dev r-cran-tmb r-cran-rcppeigen")

    study = load_config(ROOT).studies(["bear"])["bear"]
    replicates = range(1, options.replicates + 1)
    data = join_data_sets([simulate(study, name, replicates) for name in study.chosen_scenarios])
    ours, our_seconds = fit_with_wildsim(study, data.observed)
    print(f"{len(ours)} fits. CPU ms a fit: covariates, year; largest differences from wildsim")
    print(f"{'wildsim':16}{our_seconds[0] * 1e3:8.3f}{our_seconds[1] * 1e3:8.3f}")
    seconds = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.build or Path(scratch)
        write_inputs(folder, Design.of(study.settings), data.observed)
        for framework in frameworks:
            for setup in SETUPS:
                fitted = fit_with_tmb(folder, framework, setup)
                times, gaps = fitted[[0, -1], 0], differences(ours, fitted[:, 1:])
                agree = (gaps <= TOLERANCES).all(axis=1)
                print(
                    f"{framework + ' ' + setup:16}{times[0] * 1e3:8.1f}{times[1] * 1e3:8.1f}  ",
                    "{:.0f}x and {:.0f}x;".format(*times / our_seconds),
                    f"{agree.sum()} agree;",
                    "objective {:.0e}, estimates {:.0e} SE, SEs {:.0e}".format(*np.nanmax(gaps, 0)),
                )
                seconds[framework, setup] = times.mean()
                if setup == "hessian" and not agree.all():
                    sys.exit("TMB and wildsim disagree")
        if options.save:
            save_reference(options.save, data.observed, fitted[:, 1:])

    baselines = {
        "usual": min(seconds[framework, "usual"] for framework in frameworks),
        "fastest": min(seconds.values()),
    }
    for name, each in baselines.items():
        print(f"A fit is {each / our_seconds.mean():.0f} times as fast as TMB's {name} set-up")
    if not options.fits_only:
        time_whole_command(baselines)


def fit_with_wildsim(study: Study, observed: Observed) -> tuple[np.ndarray, np.ndarray]:
    """Rows of objective, estimates and standard errors; and each model's seconds a fit."""
    size, estimands = len(observed["survey"]), 4 * observed["harvest"].shape[1] - 2
    # Timed in batches of the size that a run uses.
    batch = {name: np.resize(x, (500, *x.shape[1:])) for name, x in observed.items()}
    rows, seconds = [], []
    for name in SIX:
        fits = study.estimators[name].fit(observed, [None] * size)
        rows.append(np.c_[fits.objective, fits.estimate[:, :estimands], fits.se[:, :estimands]])
        began = time.process_time()
        for _ in range(4):
            study.estimators[name].fit(batch, [None] * 500)
        seconds.append((time.process_time() - began) / 2000)
    return np.reshape(rows, (6 * size, -1)), np.reshape(seconds, (2, 3)).mean(axis=1)


def write_inputs(folder: Path, design: Design, observed: Observed) -> None:
    years, *classes = design.shape
    on_years = [
        np.broadcast_to(t.by_year + t.by_class, (years, 1)) for t in covariate_terms(design)
    ]
    inputs = {
        "class_terms": np.column_stack(
            [np.broadcast_to(term.by_class, classes).ravel() for term in class_terms(design)]
        ),
        "covariates_terms": np.hstack(on_years),
        "year_terms": np.eye(years),
        "survival": design.survival,
        "fecundity": design.fecundity,
        "cub_shares": design.cub_shares,
        "survey_year": np.subtract(design.survey_years, design.years[0]),
    }
    harvest, survey = observed["harvest"], observed["survey"]
    for model in MODELS:
        level = np.ones(years) if model == "year" else np.eye(len(on_years))[0]
        level = np.r_[np.zeros(inputs["class_terms"].shape[1]), level]
        starts = [start(design, *one, level) for one in zip(harvest, survey, strict=True)]
        inputs[f"{model}_count"] = np.tile(harvest[..., 1:].reshape(len(harvest), -1), (3, 1))
        inputs[f"{model}_survey"] = np.tile(survey, (3, 1))
        inputs[f"{model}_precision"] = np.vstack([w / observed["survey_se"] ** 2 for w in WEIGHTS])
        inputs[f"{model}_start"] = np.tile(starts, (3, 1))
    folder.mkdir(parents=True, exist_ok=True)
    for name, values in inputs.items():
        np.savetxt(folder / f"{name}.csv", values, delimiter=",")


def start(design: Design, harvest: np.ndarray, survey: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The starting values that wildsim uses, which TMB gets for free."""
    years, sexes, ages = design.shape
    rate = harvest[np.subtract(design.survey_years, design.years[0])].sum() / survey.sum()
    rates = rate * (design.ages > 0)
    reach = np.cumprod(np.c_[np.ones(sexes), (design.survival * (1 - rates))[:, :-1]], axis=1)

    def size(year: int, age: int, shares: np.ndarray) -> float:
        span = np.arange(max(min(ages - 1 - age, years - year), 1))
        expected = shares @ (reach[:, age + span] / reach[:, [age]] * rates[age + span]).sum(axis=1)
        return max((shares > 0) @ harvest[year + span, :, age + span].sum(axis=0), 0.5) / expected

    sizes = [size(year, 0, design.cub_shares) for year in range(years - 1)]
    sizes += [size(0, age, one) for age in range(1, ages) for one in np.eye(sexes)]
    return np.r_[np.log(sizes), level * np.log(-np.log1p(-rate))]


def fit_with_tmb(folder: Path, framework: str, setup: str) -> np.ndarray:
    """Rows of seconds a fit, objective, estimates and standard errors."""
    source = Path(__file__).with_name("tmb")
    shutil.copy(ROOT / "examples/tmb/bear.cpp", folder / f"bear_{framework}.cpp")
    command = ["Rscript", source / "fit.R", folder, framework, setup]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        sys.exit(result.stderr[-3000:])
    return np.genfromtxt(folder / "fitted.csv", delimiter=",")


def differences(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    estimates, ses = np.hsplit(np.abs(ours - theirs)[:, 1:], 2)
    se = np.hsplit(ours[:, 1:], 2)[1]
    return np.c_[abs(ours - theirs)[:, 0], (estimates / se).max(axis=1), (ses / se).max(axis=1)]


def save_reference(path: Path, observed: Observed, fitted: np.ndarray) -> None:
    """The last data set, which is from kitchen_sink, and every fourth estimand."""
    size = len(observed["survey"])
    reference = {name: values[-1].round(12).tolist() for name, values in observed.items()}
    for name, row in zip(SIX, fitted[size - 1 :: size], strict=True):
        estimate, se = (half[::4].tolist() for half in np.split(row[1:], 2))
        reference[name] = {"objective": row[0], "estimate": estimate, "se": se}
    path.write_text(json.dumps(reference) + "\n")


def time_whole_command(baselines: dict[str, float]) -> None:
    cores, six = os.cpu_count() or 1, f"estimators=[{','.join(SIX)}]"
    with tempfile.TemporaryDirectory() as cache:
        runs = {
            "cold, with compilation": (cores, "all"),
            "to the report": (cores, "all"),
            "to the tables": (cores, "results/bear/summary.csv"),
            "to the report, one core": (1, "all"),
        }
        for name, (used, target) in runs.items():
            with tempfile.TemporaryDirectory() as folder:
                run = run_snakemake(folder, used, target, "--config", six, NUMBA_CACHE_DIR=cache)
            ratios = [f"{48_000 * s / used / run.seconds:.0f}x {n}" for n, s in baselines.items()]
            print(f"snakemake, {name}: {run}; {', '.join(ratios)}")


if __name__ == "__main__":
    main()
