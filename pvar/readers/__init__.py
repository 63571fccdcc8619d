"""Files and downloads in, a table out."""

from pvar.readers import datasets as datasets
from pvar.readers.reading import read_codes as read_codes
from pvar.readers.reading import read_data as read_data
from pvar.readers.reading import read_fred as read_fred
from pvar.readers.vintages import read_vintages as read_vintages
