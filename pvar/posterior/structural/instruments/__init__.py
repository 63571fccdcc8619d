"""Identification by outside series that are correlated with some shocks, and with no others."""

from pvar.posterior.structural.instruments.scheme import Instrument as Instrument
