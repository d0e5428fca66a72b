"""After any sequence of mishaps and changes, the tables are those of a fresh run.

WILDSIM_HISTORIES=100 tries that many sequences, with `pytest -m slow`.
"""

import os
import random
import shutil
import signal
import subprocess
import time

import pytest
from pandas.testing import assert_frame_equal

from tests import toy
from tests.runner.test_keeping import keep
from tests.support import ROOT, snakemake, snakemake_arguments, table
from wildsim.checks import causes
from wildsim.runner import WORK, warm_up

STEPS = 5
EXTRA = """
from lib import tuning
def tuned(observed):
    return {{"mean": observed["sample"].mean() * tuning.SCALE + float(open("shift").read()) + {0}}}
ESTIMATORS["tuned"] = tuned
def unseen(observed):
    print("fitting")
    earlier.append(observed["sample"][0])
    hidden = sum(len(name) for name in os.listdir("years"))
    return {{"mean": (np.mean(earlier) if {4} else earlier[-1]) + hidden}}
earlier = []
ESTIMATORS["unseen"] = unseen
{5}
SCENARIOS["large"] = {{"size": {1}}}
Settings.model_fields["mean"].default = {2}  # comment {3}
"""


class History:
    def __init__(self, root, seed):
        self.root, self.random, self.folder = root, random.Random(seed), root / "0"
        self.code, self.files = (
            [1, 2, 3, 4, False, ""],
            {"lib/tuning.py": "SCALE = 1", "shift": "1"},
        )
        self.years = 1
        self.config = {"replicates": 8, "chunk_size": 20, "seed": 1}
        self.write(self.folder)
        self.run()

    def write(self, folder):
        """Every file keeps one date, so no clock can show an edit."""
        toy.write_study(folder, toy.FAULTY + EXTRA.format(*self.code))
        (folder / "lib").mkdir(exist_ok=True)
        (folder / "years").mkdir(exist_ok=True)
        for year in range(self.years):
            (folder / "years" / str(year)).touch()
        for name, text in self.files.items():
            (folder / name).write_text(text)
        for name in ("toy.py", *self.files):
            os.utime(folder / name, (10**9, 10**9))

    def run(self, **more):
        return toy.run(self.folder, verify=True, **self.config, **more)[0]

    def run_snakemake(self):
        config = [f"{key}={value}" for key, value in self.config.items()]
        snakemake(self.folder, "results/toy/summary.csv", "--config", *config)

    def change(self):
        what, digit = self.random.randrange(7), self.random.randint(2, 4)
        if what < 4:
            self.code[what] = digit
        elif what == 4:
            self.config["seed"] = digit
        else:
            name = list(self.files)[what - 5]
            self.files[name] = f"{self.files[name][:-1]}{digit}"
        self.write(self.folder)

    def edit(self):
        self.change()
        self.run()

    def top_up(self):
        self.config["replicates"] += self.random.randint(1, 6)
        self.config["chunk_size"] = self.random.choice([5, 20])
        self.run()

    def lower(self):
        self.config["replicates"] = self.random.randint(2, max(self.config["replicates"], 2))
        self.run()

    def kill(self):
        self.change()
        self.config["replicates"] += 3
        before, env = toy.parts(self.folder), {"TOY_SECONDS": "0.02"}
        job = toy.start_job(self.folder, "fit", "1-99", 2, env, **self.config)
        while job.poll() is None and toy.parts(self.folder).keys() - before.keys() <= {
            path for path in toy.parts(self.folder) if "data" in path.parts
        }:
            time.sleep(0.02)
        time.sleep(self.random.random() / 5)
        job.send_signal(self.random.choice([signal.SIGTERM, signal.SIGKILL]))
        job.wait()
        self.run()

    def crash(self):
        self.config["seed"] += 10
        self.config["replicates"] = max(self.config["replicates"], 7)
        env, config = {"TOY_FAULT": "os.abort()"}, self.config | {"scenarios": ["baseline"]}
        assert toy.start_job(self.folder, "fit", "1-99", 1, env, **config).wait() == 0
        self.run(retry_failed=True)

    def copy(self):
        target = self.root / str(int(self.folder.name) + 1)
        shutil.copytree(self.folder, target, ignore=shutil.ignore_patterns(".snakemake"))
        self.folder = target
        self.edit()

    def unseen_edit(self):
        self.years += 1
        self.config["replicates"] += self.random.choice([0, 3])
        self.write(self.folder)
        self.run()

    def leak(self):
        self.code[4] = True
        self.write(self.folder)
        with pytest.raises(AssertionError):
            self.run(isolated=True)
        assert "its earlier calls" in (self.folder / "log").read_text()
        self.code[4] = False
        self.write(self.folder)
        if self.random.random() < 0.5:
            keep(self.folder)
        self.run()

    def keep(self):
        """A harmless edit, which may come with one that matters."""
        self.code[5] += "print(end='');"
        if is_harmful := self.random.random() < 0.5:
            self.random.choice([self.change, lambda: setattr(self, "years", self.years + 1)])()
        self.write(self.folder)
        is_sound = keep(self.folder, f"seed={self.config['seed']}").is_sound
        new = self.run()
        assert is_harmful or (is_sound and not new)

    def closed_pipe(self):
        self.change()
        self.config["replicates"] += 3
        config = [f"{key}={value}" for key, value in self.config.items()]
        arguments = snakemake_arguments(self.folder, "results/toy/summary.csv", "--config", *config)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(arguments, cwd=ROOT, **pipes) as process:
            process.stdout.close()
        self.run()

    def shift_clock(self):
        self.change()
        shutil.rmtree(self.folder / ".snakemake")
        toy.shift_clock(self.folder / "results", self.random.choice([-300_000, -3, 3, 30_000]))
        self.run_snakemake()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("WILDSIM_HISTORIES", 4))))
def test_any_history_gives_the_tables_of_a_fresh_run(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(causes, "_TICK_SECONDS", 0)
    warm_up(WORK)  # The jobs that are killed then start at once.
    history, done = History(tmp_path, seed), []
    steps = ["edit", "edit", "top_up", "lower", "kill", "crash", "copy", "shift_clock"]
    steps += ["unseen_edit", "unseen_edit", "leak", "keep", "keep", "closed_pipe"]
    for number in range(STEPS):
        done.append(history.random.choice(steps))
        getattr(history, done[-1])()
        history.write(fresh := tmp_path / f"fresh{number}")
        toy.run(fresh, **history.config)
        for name in ("fits", "estimates", "summary"):
            tables = (table(folder, "toy", name) for folder in (history.folder, fresh))
            assert_frame_equal(*tables, check_exact=True, obj=f"{name} after {done}")
