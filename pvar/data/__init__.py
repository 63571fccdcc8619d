"""Tables of series: checks, calendars, transformations and lag matrices."""

from pvar.data.frequencies import mix_frequencies as mix_frequencies
from pvar.data.proposal import propose_codes as propose_codes
from pvar.data.ragged_edge import split_edge as split_edge
from pvar.data.transforms import transform as transform
