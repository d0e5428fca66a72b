import pytest

from tests.support import ROOT
from wildsim.catalog import load_config
from wildsim.config.layers import Layer, read_layer
from wildsim.errors import SettingsError
from wildsim.schemas import schemas


def bear(directory=ROOT, **overrides):
    return load_config(directory, [Layer("--config", overrides)]).studies(["bear"])["bear"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"replicats": 3}, "--config: replicats: unknown key .* did you mean 'replicates'"),
        ({"scenarios": ["baselin"]}, "scenarios: unknown scenario .* did you mean 'baseline'"),
        ({"estimators": "year_1"}, "did you mean 'year_w1'"),
        ({"studies": ["bears"]}, "did you mean 'bear'"),
        ({"studies": ["absent.py"]}, "no file 'absent.py'"),
        ({"replicates": 0}, "replicates: must be greater than or equal to 1"),
        ({"replicates": 1e12}, "less than or equal to 1000000"),
        ({"replicates": 10**6, "chunk_size": 1}, "limit of 10,000 chunks; use 100 or more"),
        ({"bear": 3}, "bear: must hold"),
        ({"bear": {"population": {"survivl": 1}}}, "did you mean 'survival'"),
        (
            {"bear": {"population": {"survival": {"male": [0.7, 1.2]}}}},
            r"bear.population.survival.male\[1\]: must be less than or equal to 1, but is 1.2",
        ),
        (
            {"bear": {"harvest": {"covariates": {"food": {"values": [1, 2]}}}}},
            "covariates.food.values: has 2 values, but needs 29",
        ),
        ({"bear": {"harvest": {"covariates": {"food": None}}}}, "unknown covariate 'food'"),
        ({"bear": {"surveys": {"years": [1979]}}}, "1979 is not within 1980 to 2008"),
        ({"bear": {"surveys": {"years": [2008]}}}, "set surveys.youngest_age to 1"),
        ({"bear": {"scenario_definitions": {"x": ["harvest_trnd"]}}}, "mean 'harvest_trend'"),
        ({"bear": {"departures": {"harvest_trend": {"slop": 1}}}}, "did you mean 'slope'"),
        ({"bear": {"estimator_definitions": {"x": {"method": "yr"}}}}, "did you mean 'year'"),
        ({"bear": {"estimator_definitions": {"downing": {"collapse_age": 11}}}}, "at most 10"),
    ],
)
def test_bad_settings_are_named(overrides, message):
    with pytest.raises(SettingsError, match=message):
        bear(**overrides)


def test_an_error_in_a_file_names_its_line(tmp_path):
    (tmp_path / "config").mkdir()
    (tmp_path / "config/bear.yaml").write_text("bear:\n  surveys:\n    cv: -1\n")
    with pytest.raises(SettingsError, match=r"bear.yaml, line 3: bear.surveys.cv"):
        bear(tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [("a: [1\nb: 2", "line 2: not YAML"), ("a: 1\na: 2", "line 2: a is set twice"), ("- 1", "top")],
)
def test_broken_yaml(tmp_path, text, message):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(SettingsError, match=message):
        read_layer(tmp_path / "a.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_yaml_saved_on_windows(tmp_path, encoding):
    (tmp_path / "a.yaml").write_bytes("name: forêt\r\nseed: 3\r\n".encode(encoding))
    assert read_layer(tmp_path / "a.yaml").values == {"name": "forêt", "seed": 3}


def test_values_from_the_command_line_arrive_as_text():
    section = {"departures": {"stochastic_rates": {"by_class": "false"}}, "surveys": {"cv": "0.1"}}
    settings = bear(replicates=1e3, bear=section).settings
    assert (settings.replicates, settings.surveys.cv) == (1000, [0.1])
    assert settings.departure("stochastic_rates").by_class is False


def test_the_command_line_beats_a_section_which_beats_the_top_level(tmp_path):
    (tmp_path / "config").mkdir()
    (tmp_path / "config/mine.yaml").write_text("replicates: 5\nbear: {replicates: 6}\n")
    assert bear(tmp_path).settings.replicates == 6
    layers = [Layer("file", {"bear": {"replicates": 8}}), Layer("--config", {"replicates": 7})]
    assert load_config(tmp_path, layers).define("bear").settings.replicates == 7


def test_the_schemas_are_current():
    for name, text in schemas().items():
        assert (ROOT / "workflow/schemas" / name).read_text() == text, "run `make schema`"
