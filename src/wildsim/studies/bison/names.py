"""The model's herds, stages, areas and quantities, in the order that its arrays hold them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

HERDS = ("central", "northern")  # Yellowstone's, which the movement model is about
STAGES = ("calves", "yearling_females", "adult_females", "yearling_males", "adult_males")
REMOVAL_CLASSES = ("calves", "females", "males")
BOUNDARIES = ("west", "north")
MONTHS = ("aug", "sep", "oct", "nov", "dec", "jan", "feb", "mar", "apr")
RANGES = {
    "central": ("hayden", "firehole", "gibbon", "hebgen", "blacktail", "gardiner"),
    "northern": ("lamar", "lower_yellowstone", "blacktail", "gardiner"),
}
AREAS = tuple((herd, place) for herd in HERDS for place in RANGES[herd])
PLACES = tuple(dict.fromkeys(place for _, place in AREAS))  # what a flight can tell apart
ROUTES = {  # the appendix's gamma 1 to 8
    "hayden_firehole": ("hayden", "firehole"),
    "firehole_gibbon": ("firehole", "gibbon"),
    "gibbon_blacktail": ("gibbon", "blacktail"),
    "gibbon_hebgen": ("gibbon", "hebgen"),
    "hayden_gibbon": ("hayden", "gibbon"),
    "blacktail_gardiner": ("blacktail", "gardiner"),
    "lamar_lower_yellowstone": ("lamar", "lower_yellowstone"),
    "lower_yellowstone_blacktail": ("lower_yellowstone", "blacktail"),
}
TERMS = ("intercept", "season", "season_squared", "snow", "herd_size", "year")

PARAMETERS = {
    "adult_survival": ("herd",),
    "calf_survival": ("herd",),
    "birth_rate": ("herd",),
    "male_share": (),
    "emigration": (),
    "process_sd": (),
    "count_sd": (),
    "sightability": (),
    "mixed_share": ("herd",),
    "calf_concentration": (),
    "bachelor_concentration": (),
    "ground_concentration": (),
    "monthly_survival": (),
    "movement_precision": (),
    "count_precision": (),
    "movement": ("route", "term"),
}
STATES = {
    "herd_total": ("year", "herd"),
    "stages": ("stage_year", "herd", "stage"),
    "yearly_mixed_share": ("stage_year", "herd"),
    "removal_shares": ("removal_winter", "removal_class"),
    "herd_removal_shares": ("removal_winter", "herd", "removal_class"),
    "northern_share": ("removal_winter",),
    "boundary_total": ("winter", "boundary"),
    "distribution": ("winter", "month", "area"),
}
DIMENSIONS = PARAMETERS | STATES

Coordinates = Mapping[str, Sequence]


def coordinates(years: Sequence[int], stage_years: int, herds: Sequence[str]) -> Coordinates:
    """Return the labels of every dimension. A winter is named by the July before it."""
    return {
        "herd": herds,
        "stage": STAGES,
        "removal_class": REMOVAL_CLASSES,
        "boundary": BOUNDARIES,
        "month": MONTHS,
        "area": [f"{herd}_{place}" for herd, place in AREAS],
        "route": list(ROUTES),
        "term": TERMS,
        "year": years,
        "winter": years[:-1],
        "stage_year": years[-stage_years:],
        "removal_winter": years[-stage_years:-1],
    }


def elements(name: str, labels: Coordinates) -> Iterator[tuple]:
    """Return the labels of each element of a quantity, in row-major order."""
    return product(*(labels[dimension] for dimension in DIMENSIONS[name]))


def label(name: str, element: Sequence) -> str:
    return f"{name}[{', '.join(map(str, element))}]" if element else name


def family_of(label: str) -> str:
    """Return the name of the quantity that a `label` was made from."""
    return label.partition("[")[0]
