"""What the tests of reading files share."""

import pandas as pd

from saelib.tables.reading import read_table

PLAIN = "kode,nama,nilai\n1501,Alé,1.5\n1502,Beta,20.25\n1503,Gama,\n"


def as_list(column):
    return [None if pd.isna(value) else value for value in column]


def contents(path, **settings):
    return {name: as_list(column) for name, column in read_table(path, **settings).items()}
