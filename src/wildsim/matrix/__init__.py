"""The mathematics of population projection matrices, free of any species.

Entry [i, j] is what one individual of stage j adds to stage i a year later. Stages count from 0.
The names in `__all__` are public. The others are offered to wildsim's own studies and commands.
"""

from typing import TYPE_CHECKING

from wildsim.doors import front_door

if TYPE_CHECKING:
    from wildsim.matrix.figures import YEARS as YEARS
    from wildsim.matrix.figures import each_panel as each_panel
    from wildsim.matrix.figures import growth_transfer as growth_transfer
    from wildsim.matrix.figures import inertia_transfer as inertia_transfer
    from wildsim.matrix.figures import labelled as labelled
    from wildsim.matrix.figures import reference_line as reference_line
    from wildsim.matrix.figures import stage_paths as stage_paths
    from wildsim.matrix.figures import structure_colours as structure_colours
    from wildsim.matrix.grid import finest_parts as finest_parts
    from wildsim.matrix.grid import structure_grid as structure_grid
    from wildsim.matrix.perturbation import stabilising_change as stabilising_change
    from wildsim.matrix.perturbation import transfer_function as transfer_function
    from wildsim.matrix.projection import ProjectionMatrix as ProjectionMatrix
    from wildsim.matrix.projection import UndefinedError as UndefinedError
    from wildsim.matrix.reading import read_matrix as read_matrix
    from wildsim.matrix.report import TABLES as TABLES
    from wildsim.matrix.report import write_results as write_results
    from wildsim.matrix.results import NOT_FEASIBLE as NOT_FEASIBLE
    from wildsim.matrix.results import matrix_tables as matrix_tables
    from wildsim.matrix.transients import convergence_time as convergence_time
    from wildsim.matrix.transients import inertia as inertia
    from wildsim.matrix.transients import size_extremes as size_extremes
    from wildsim.matrix.vital_rates import MAX_STAGES as MAX_STAGES
    from wildsim.matrix.vital_rates import Perturbation as Perturbation
    from wildsim.matrix.vital_rates import Rate as Rate
    from wildsim.matrix.vital_rates import StagedMatrix as StagedMatrix
else:
    __getattr__, __dir__, _ = front_door(__name__, __file__)

__all__ = [
    "ProjectionMatrix",
    "UndefinedError",
    "convergence_time",
    "inertia",
    "size_extremes",
    "stabilising_change",
    "transfer_function",
]
