"""Impulse responses and decompositions, for every model of the zoo."""

from pvar.posterior.structural.forecast_parts import (
    forecast_decomposition as forecast_decomposition,
)
from pvar.posterior.structural.history import counterfactual as counterfactual
from pvar.posterior.structural.history import historical_decomposition as historical_decomposition
from pvar.posterior.structural.history import structural_shocks as structural_shocks
from pvar.posterior.structural.identification import Cholesky as Cholesky
from pvar.posterior.structural.identification import FactorShocks as FactorShocks
from pvar.posterior.structural.identification import Generalized as Generalized
from pvar.posterior.structural.instruments import Instrument as Instrument
from pvar.posterior.structural.long_run import LongRun as LongRun
from pvar.posterior.structural.max_share import MaxShare as MaxShare
from pvar.posterior.structural.responses import impulse_responses as impulse_responses
from pvar.posterior.structural.responses import variance_decomposition as variance_decomposition
from pvar.posterior.structural.signs import Narrative as Narrative
from pvar.posterior.structural.signs import Ratio as Ratio
from pvar.posterior.structural.signs import Sign as Sign
from pvar.posterior.structural.signs import SignRestrictions as SignRestrictions
from pvar.posterior.structural.volatility.scheme import VolatilityShocks as VolatilityShocks
from pvar.posterior.structural.volatility.scheme import shock_separation as shock_separation
from pvar.posterior.structural.volatility.scheme import variance_ratios as variance_ratios
