"""The single fits to make, each with its model: those chosen, and one more for each hindcast."""

from typing import NamedTuple

from wildsim.config import KeyedError
from wildsim.errors import DataError
from wildsim.studies.bison.options import BisonSettings, SingleFit
from wildsim.studies.bison.settings import HerdModel
from wildsim.studies.bison.tables import LEAST_YEARS, FieldData


class PlannedFit(NamedTuple):
    options: SingleFit
    model: HerdModel
    data: FieldData | None  # None if they are simulated
    earlier: str | None = None  # the fit without the last years, if there is a hindcast


def plan_fits(settings: BisonSettings) -> dict[str, PlannedFit]:
    """Return the fits to make, by name: those chosen, and the earlier fit of each hindcast."""
    planned = {name: _plan(settings, name, fit) for name, fit in settings.chosen_fits.items()}
    for name, whole in list(planned.items()):
        if whole.data and (years := whole.options.hindcast):
            changes = {"last_year": int(whole.data.records.years[-1]) - years, "hindcast": 0}
            options = whole.options.model_copy(update=changes)
            same = (other for other, one in planned.items() if one.options == options)
            earlier = next(same, f"{name}_hindcast")
            if earlier in planned and planned[earlier].options != options:
                raise KeyedError(("fits", earlier), f"the hindcast of {name} needs this name")
            if len(whole.data.records.ground) - years < LEAST_YEARS:
                cause = f"leaves too little: {LEAST_YEARS} Julys must remain from the first survey"
                raise KeyedError(("fits", name, "hindcast"), cause)
            planned.setdefault(earlier, _plan(settings, name, options))
            planned[name] = whole._replace(earlier=earlier)
    return planned


def _plan(settings: BisonSettings, name: str, fit: SingleFit) -> PlannedFit:
    try:
        data = None if fit.data == "simulated" else fit.read()
    except DataError as error:
        raise (error if fit.tables else KeyedError(("fits", name), str(error))) from None
    own = data if fit.tables else None
    return PlannedFit(fit, settings.model_of(fit, own, "fits", name), data)
