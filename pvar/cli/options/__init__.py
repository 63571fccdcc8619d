"""The commands' arguments and options.

Options that go together are one dataclass, which a command takes as one parameter. Each adds flags
and help to a group of the workflow's plain arguments.
"""

from pvar.cli.options.common import Many as Many
from pvar.cli.options.common import Out as Out
from pvar.cli.options.data import FILE_KINDS as FILE_KINDS
from pvar.cli.options.data import Codes as Codes
from pvar.cli.options.data import End as End
from pvar.cli.options.data import Exclude as Exclude
from pvar.cli.options.data import Files as Files
from pvar.cli.options.data import FilesOrFit as FilesOrFit
from pvar.cli.options.data import Gaps as Gaps
from pvar.cli.options.data import Reading as Reading
from pvar.cli.options.data import Selection as Selection
from pvar.cli.options.data import Series as Series
from pvar.cli.options.data import Span as Span
from pvar.cli.options.data import Start as Start
from pvar.cli.options.fitting import Checkpoint as Checkpoint
from pvar.cli.options.fitting import Fitting as Fitting
from pvar.cli.options.fitting import Lags as Lags
from pvar.cli.options.fitting import ModelName as ModelName
from pvar.cli.options.fitting import Running as Running
from pvar.cli.options.forecasts import Conditions as Conditions
from pvar.cli.options.forecasts import Drivers as Drivers
from pvar.cli.options.forecasts import Forecasting as Forecasting
from pvar.cli.options.forecasts import Nowcast as Nowcast
from pvar.cli.options.forecasts import Scoring as Scoring
from pvar.cli.options.shocks import Analysing as Analysing
from pvar.cli.options.shocks import Identifying as Identifying
from pvar.cli.options.shocks import Method as Method
from pvar.cli.options.units import AS_FITTED as AS_FITTED
from pvar.cli.options.units import UNIT_KINDS as UNIT_KINDS
from pvar.cli.options.units import Period as Period
from pvar.cli.options.units import Units as Units
from pvar.cli.options.units import units_option as units_option
