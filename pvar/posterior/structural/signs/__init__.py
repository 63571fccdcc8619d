"""Identification by signs, zeros, ratios and what is known of past dates."""

from pvar.posterior.structural.signs.restrictions import Narrative as Narrative
from pvar.posterior.structural.signs.restrictions import Ratio as Ratio
from pvar.posterior.structural.signs.restrictions import Sign as Sign
from pvar.posterior.structural.signs.scheme import SignRestrictions as SignRestrictions
