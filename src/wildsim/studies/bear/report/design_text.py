"""The study's design in words, under the headings of Morris, White and Crowther (2019)."""

from wildsim import Page, Study
from wildsim.config import shipped_section
from wildsim.estimators import HarvestStudySettings

_METHODS = {
    "covariates": "The projection, with harvest rates from age, sex and the covariates",
    "year": "The projection, with harvest rates from age, sex and a free effect for each year",
    "downing": "Downing's (1980) reconstruction, which ignores natural deaths",
    "robust": "The covariates model with penalised year effects, trends, survival offsets and "
    "yearling reporting, and a dispersion factor; it was designed knowing the paper's scenarios",
    "integrated": "The integrated model: the projection with a prior on every rate, fitted to the "
    "harvest and any surveys, collars, reporting survey, index and herd counts",
    "custom": "A user's function",
}


def add_design(page: Page, study: Study, settings: HarvestStudySettings) -> None:
    """Add the section that describes the design and lists the scenarios and estimators."""
    population = settings.population
    surveys = settings.surveys
    survey_years = ", ".join(map(str, surveys.years)) or "no year"
    more = "".join(
        f"; {name} of up to {max(own):g} a year" for name, own in settings.monitoring if any(own)
    )
    page.heading("Design")
    page.items(
        [
            (
                "Aims.",
                "To find out when estimators of abundance from age-at-harvest data can be trusted. "
                "The design is that of Fieberg, Shertzer, Conn, Noyce and Garshelis (2010), "
                "PLoS ONE 5(8):e12114, Appendix S2.",
            ),
            (
                "Data-generating mechanisms.",
                f"A population by sex ({', '.join(population.sexes)}) and age (0 to "
                f"{population.oldest_age}+), from {population.first_year} to "
                f"{population.last_year}, with binomial harvest and survival. The estimators see "
                f"the harvest by age and sex, and abundance surveys in {survey_years}{more}. "
                f"Each scenario below has {settings.replicates:,} data sets.",
            ),
            (
                "Estimands.",
                "Abundance of ages 1+ before the hunt; growth into the next year; trend, the mean "
                "log growth; the harvest rate of ages 1+; cub deviations; and the harvest "
                "coefficients. Each is scored against its own replicate's truth.",
            ),
            (
                "Methods.",
                "The estimators below. The model-based ones count as ok only at a minimum with a "
                "positive-definite exact Hessian, and give 95% Wald intervals by the delta method, "
                "on the log scale for abundance. `integrated` uses the Fisher information instead.",
            ),
            (
                "Measures.",
                "Bias, RMSE, empirical and model standard errors, coverage, interval width and "
                "convergence, each with its Monte Carlo standard error, after Morris, White and "
                "Crowther (2019), Statistics in Medicine 38:2074. All are in summary.csv.",
            ),
            ("Which values are ours.", _whose_values(settings)),
        ]
    )
    page.text("Scenarios, as departures from the baseline:")
    page.items((name, _departures(settings, name)) for name in study.chosen_scenarios)
    page.text("Estimators:")
    page.items((name, _method(settings, name)) for name in study.chosen_estimators)


def _whose_values(settings: HarvestStudySettings) -> str:
    shipped = shipped_section("bear").values["population"]["initial_abundance"]
    if settings.population.model_dump(mode="json")["initial_abundance"] != shipped:
        return (
            "This population is not the paper's. Its values come from your config, which `wildsim"
            " assess` fills from its fit to your data. The kinds of departure follow the paper, and"
            " the estimators' objective and weights are ours. In the names of settings and"
            " estimands, a cub is any young of the year."
        )
    return (
        "In the shipped settings, the paper gives the initial abundances, survival, "
        "fecundity, cub deviations, survey years and precision, and the sizes of five "
        "departures. The harvest coefficients, the food and effort series, the food "
        "effects by sex, the estimators' objective and weights, and further scenarios are "
        "ours. So this study repeats the paper's design, not its numbers."
    )


def _departures(settings: HarvestStudySettings, scenario: str) -> str:
    described = [
        f"{kind} ({_options(one.model_dump())})" for kind, one in settings.departures_of(scenario)
    ]
    return "; ".join(described) or "none"


def _method(settings: HarvestStudySettings, estimator: str) -> str:
    options = settings.method(estimator).model_dump()
    return f"{_METHODS[options.pop('method')]} ({_options(options)})."


def _options(options: dict) -> str:
    return (
        ", ".join(f"{key} {value}" for key, value in options.items() if key != "priors")
        or "no options"
    )
