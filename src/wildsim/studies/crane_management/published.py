"""Results of Gerber and Kendall (2018), Ecological Applications 28:1325-1341. For display only."""

CITATION = "Gerber and Kendall (2018), Ecological Applications 28:1325\N{EN DASH}1341"

# Table 1, scenarios 1 to 9: the probability of meeting the objective, and the mean harvest.
OUTCOMES = {
    "adaptive_noisy": (0.85, 731),
    "adaptive_exact": (1.00, 793),
    "adaptive_exact_no_truth": (1.00, 651),
    "adaptive_noisy_no_truth": (0.88, 728),
    "reactive_noisy": (0.72, 974),
    "reactive_exact": (0.77, 981),
    "adaptive_noisy_no_ar1": (0.74, 635),
    "adaptive_known_structure": (1.00, 818),
    "adaptive_known_model": (1.00, 811),
}

# Table 1 also gives the range over the years of that probability, and of the mean harvest.
YEARLY_RANGES = dict(
    zip(
        OUTCOMES,
        [
            ((0.43, 1.00), (195, 1418)),
            ((1.00, 1.00), (321, 1363)),
            ((0.98, 1.00), (290, 1390)),
            ((0.45, 1.00), (196, 1409)),
            ((0.01, 1.00), (615, 1294)),
            ((0.03, 1.00), (654, 1301)),
            ((0.51, 1.00), (220, 1573)),
            ((1.00, 1.00), (385, 1345)),
            ((1.00, 1.00), (391, 1363)),
        ],
        strict=True,
    )
)
BURN_IN_END = 18_890  # the unharvested population of year 20, read from its figures

# Table 2 gives the changes in the probability and in the mean harvest. It names no scenarios, so
# its rows are matched to pairs by their differences in harvest. Its probabilities imply 0.86 for
# scenario 4.
_BY_NUMBER = {
    (6, 9): (0.23, -170.45),
    (5, 9): (0.28, -163.34),
    (7, 9): (0.26, 175.36),
    (4, 9): (0.14, 82.77),
    (1, 9): (0.15, 79.46),
    (3, 9): (0.00, 160.17),
    (2, 9): (0.00, 18.17),
    (8, 9): (0.00, -7.08),
    (5, 6): (0.05, 7.01),
    (1, 2): (0.15, 61.29),
    (4, 3): (0.14, -77.39),
    (2, 8): (0.00, 25.24),
    (5, 4): (0.14, -246.21),
    (5, 1): (0.13, -242.90),
    (5, 7): (0.02, -338.79),
    (6, 3): (0.23, -330.62),
    (6, 2): (0.23, -188.62),
    (6, 8): (0.23, -163.37),
    (5, 3): (0.28, -323.60),
    (5, 2): (0.28, -181.60),
    (5, 8): (0.28, -156.36),
}
CHANGES = {
    (list(OUTCOMES)[before - 1], list(OUTCOMES)[after - 1]): changes
    for (before, after), changes in _BY_NUMBER.items()
}
