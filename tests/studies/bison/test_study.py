import shutil
import sys

import pytest
from numpy.testing import assert_array_equal

from tests.support import ROOT, command, study
from wildsim.catalog import BUILT_IN, study_module
from wildsim.errors import DataError, SettingsError
from wildsim.store.layout import Store
from wildsim.studies.bison import study as bison
from wildsim.study.replicates import simulate


def test_without_the_extra_it_says_what_to_install_and_spares_other_studies(monkeypatch):
    monkeypatch.setattr(study_module(BUILT_IN["bison"]), "find_spec", lambda name: None)
    with pytest.raises(SettingsError, match=r"needs numpyro and arviz.*pip install.*\[bayes\]"):
        study("bison")
    assert study("bear").scenarios


def test_defining_imports_nothing_heavy(settings):
    code = (
        "import sys; from wildsim.catalog import load_config; load_config().studies(['bison']);"
        "print({'jax', 'pandas', 'numba', 'matplotlib'} & set(sys.modules))"
    )
    assert command(sys.executable, "-c", code).stdout.strip() == "set()"


def test_settings_survive_being_saved(settings):
    assert bison.Settings.model_validate(settings.model_dump(mode="json")) == settings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"priors": {"emigration": {"sd": 0.5}}}, r"priors.emigration.sd: must be below 0.196"),
        ({"priors": {"sightability": 97}}, "priors.sightability: must be above 0 and at most 1"),
        ({"priors": {"birth_rate": {"south": [1, 1]}}}, "unknown herd 'south'"),
        ({"run_fits": ["count_2017"]}, "did you mean 'counts_2017'"),
        ({"fits": {"counts_2012": {"hindcast": 8}}}, "hindcast: leaves too little"),
        ({"priors": {"male_share": [1, 0]}}, "shapes must be above 0"),
        ({"sampling": {"chains": 2}}, "sampling.chains: a single fit needs at least 3"),
        ({"study_sampling": {"max_draws": 20}}, "study_sampling.max_draws: must be at least"),
        ({"fits": {"../x": {"data": "simulated"}}}, "only small letters"),
        ({"fits": {"x": {"joint": True}}}, "fits.x: give either"),
        ({"fits": {"counts_2017": {"joint": True}}}, "have no monthly counts"),
        ({"fits": {"counts_2017": {"last_year": 2030}}}, "fits.counts_2017: .* cannot fit 2030"),
        ({"fits": {"counts_2017": {"priors": {"emigraton": [1, 1]}}}}, "mean 'emigration'"),
        ({"simulation": {"last_year": 2020}}, "simulation: .* beyond the record of snow"),
        ({"simulation": {"truth": {"movement": {"hayden_gibbon": None}}}}, "route is required"),
        ({"forecast": {"removals": [-5]}}, r"forecast.removals\[0\]: must be greater"),
    ],
)
def test_bad_settings_are_refused_by_key(settings, changes, message):
    with pytest.raises(SettingsError, match=message):
        study("bison", **changes)


def test_only_what_a_fit_depends_on_makes_it_stale(settings, tmp_path):
    shutil.copytree(ROOT / "examples" / "bison", tmp_path, dirs_exist_ok=True)
    tables = {n: str(tmp_path / f"{n}.csv") for n in ("summer_counts", "ground", "removals")}

    def folders(**changes):
        store = Store(study("bison", fits={"own": {"tables": tables}}, **changes), tmp_path)
        return {store.analysis(name).name for name in store.study.analyses}

    def stale(**changes):
        return {name.partition("-")[0] for name in folders(**changes) - before}

    before = folders()
    assert not stale(forecast={"removals": [7]}, replicates=3)
    assert stale(simulation={"collars": [1, 1]}) == {"joint_simulated"}
    assert len(stale(seed=2)) == len(before)
    with (tmp_path / "summer_counts.csv").open("a") as file:
        file.write("2012,central,1500\n")
    assert stale() == {"own"}
    (tmp_path / "removals.csv").write_text("winter,west,north,calves,females,males\n2003,x,0,0,0,0")
    with pytest.raises(DataError, match=r"removals\.csv, line 2, column 'west'"):
        folders()


def test_a_data_set_does_not_depend_on_its_batch_and_follows_its_scenario(settings):
    defined = study("bison")
    batch, alone = (simulate(defined, "baseline", rows) for rows in ([1, 2], [2]))
    assert_array_equal(batch.truth[1], alone.truth[0])
    assert_array_equal(batch.observed["winter_counts"][1], alone.observed["winter_counts"][0])
    assert set(alone.observed["collars"][0].sum(axis=-1).flat) == {0, 50}
    assert not simulate(defined, "no_collars", [1]).observed["collars"].any()
