import pytest

from wildsim.population.labels import parse_class


@pytest.mark.parametrize(
    ("sex", "age", "labels"),
    [
        (None, "0", ["0", "0.5", "Cub", "FAWNS", "YOY", "<1"]),
        (None, "1", ["1.0", "1,5", "1½", "Yearling", "age_1", "X1", "1 yr", "1.5E+00"]),
        (None, "10+", ["10+", "10 +", "≥10", ">=10", ">9", "10.5+", "10 and older", "X10."]),
        (None, "3-5", ["3-5", "3 to 5 years"]),
        (None, "unknown", ["", "NA", "?", "Unk", "unaged", "not aged"]),
        (None, "total", ["Total", "all ages"]),
        ("female", "2+", ["F2+", "female 2+", "2+ F", "f_2plus"]),
        ("male", "adult", ["Adult males", "male_adult"]),
        ("male", "total", ["Total males", "M total"]),
    ],
)
def test_classes(sex, age, labels):
    for label in labels:
        found = parse_class(label)
        assert (found[0], str(found[1])) == (sex, age), label


@pytest.mark.parametrize("label", ["-1", "subadult", "juvenile", "5-3", "1.234", "18 months"])
def test_unclear_ages_are_not_guessed(label):
    assert parse_class(label) is None
