"""Whether a series means the same in every country of a panel, as a common mean supposes."""

import numpy as np

from pvar.core.messages import Message
from pvar.core.warning import warn
from pvar.data.countries import Countries
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design

# Among 28 economies, the errors of a rate or of inflation differ up to tenfold beside those of
# output. Percent beside fractions makes it a hundredfold.
_OTHER_UNITS = 30.0


def require_same_codes(design: Design, countries: Countries) -> None:
    """Refuse a series that countries transform in different ways."""
    if design.coding is None:
        return
    codes = np.array(design.coding.codes)
    for name, columns in zip(countries.series, countries.positions.T, strict=True):
        if len(others := columns[codes[columns] != codes[columns[0]]]):
            first, other = columns[0], others[0]
            raise ValueError(
                Message(
                    "{!r} has code {} and {!r} has code {}, so their coefficients have no common "
                    "mean. In {codes}, give {!r} the same code in every country.",
                    design.variables[first],
                    codes[first],
                    design.variables[other],
                    codes[other],
                    name,
                )
            )


def warn_of_shared_series(design: Design, countries: Countries) -> None:
    """Warn if a series has the same values in all countries, as a world price does."""
    values = design.data.to_numpy()[:, countries.positions]
    values = values[~np.isnan(values).any(axis=(1, 2))]
    is_shared = (values == values[:, :1]).all(axis=(0, 1))
    if len(values) > 1 and is_shared.any():
        warn(
            f"{countries.series[is_shared.argmax()]!r} is the same in every country, yet each gets "
            "an equation and a forecast of its own for it. The pooling counts it "
            f"{len(countries.names)} times, and errors that are correlated across countries cannot "
            "be fitted. Drop those columns, and pass the series once as exog."
        )


def warn_of_other_units(design: Design, countries: Countries) -> None:
    """Warn if a country's series are far from the usual proportions to each other."""
    sizes = np.log(typical.spread(design) * design.scale)[countries.positions]
    excess = sizes - np.median(sizes, axis=0)
    if (apart := np.ptp(excess, axis=1)).max() > np.log(_OTHER_UNITS):
        country = apart.argmax()
        name = design.variables[countries.positions[country, np.abs(excess[country]).argmax()]]
        warn(
            f"Beside its country's other series, {name!r} moves {np.exp(apart.max()):,.0f} times "
            "more or less than is usual in the panel. The common mean is in the data's units, so "
            "give a series the same units in every country, as logs, growth rates and shares have."
        )
