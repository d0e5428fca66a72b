"""Performance measures, each with its Monte Carlo error."""

from typing import TYPE_CHECKING

from wildsim.doors import front_door

if TYPE_CHECKING:
    from wildsim.measures import frames as frames
    from wildsim.measures import performance as performance
    from wildsim.measures import stopping as stopping
    from wildsim.measures.groups import AlikeLabels as AlikeLabels
    from wildsim.measures.performance import Measure as Measure
    from wildsim.measures.performance import is_null as is_null
    from wildsim.measures.performance import mean as mean
    from wildsim.measures.performance import proportion as proportion
    from wildsim.measures.performance import wilson as wilson
    from wildsim.measures.scoring import Scorer as Scorer
    from wildsim.measures.scoring import Values as Values
else:
    __getattr__, __dir__, __all__ = front_door(__name__, __file__)
