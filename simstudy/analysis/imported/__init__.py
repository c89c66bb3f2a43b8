"""Replicates that were made elsewhere: from a user's frame or files to a study's results.

`request` holds what the user says, and `source` the rows that they bring. `wide` gives each method
its own rows, `columns` settles what each column holds, and `cells` sorts the rows into tables of
replicates. `measuring` applies the measures, and `account` says how the input was understood.
`layout` reads the tables, figures and claims that the user wants.
"""

from simstudy.analysis.imported.measuring import check_out, summarise_source
from simstudy.analysis.imported.request import Request
from simstudy.analysis.imported.source import frame_source, name_of, read_source

__all__ = ["Request", "check_out", "frame_source", "name_of", "read_source", "summarise_source"]
