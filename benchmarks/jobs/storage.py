"""Print the size of 300 draws of the 209-series model as a file, and the times to save and load."""

from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import pvar
from benchmarks.common import QUIET, fred_panel, parser, seconds


def report(label: str, idata: object, path: Path) -> None:
    """Save and load once."""
    saving, loading = seconds(lambda: pvar.save(idata, path)), seconds(lambda: pvar.load(path))
    print(f"{label}: {path.stat().st_size / 1e6:.0f} MB, save {saving:.1f} s, load {loading:.1f} s")


def main() -> None:
    """Compare the file with an uncompressed one."""
    data = fred_panel(parser(__doc__).parse_args().file)
    idata = pvar.models.dl_factor_sv().fit(data, 300, tune=300, thin=1, chains=1, **QUIET)
    with TemporaryDirectory() as folder:
        for _ in range(2):  # the first round also pays for new memory
            report("As saved", idata, Path(folder) / "fit.nc")
            with patch("pvar.posterior.storage.encoding_for", return_value={}):
                report("Uncompressed", idata, Path(folder) / "plain.nc")


if __name__ == "__main__":
    main()
