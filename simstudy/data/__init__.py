"""This package turns a file or a Python object into one checked table."""

from simstudy.data.frame_file import ColumnKinds, read_frame
from simstudy.data.reading import Dataset, read, read_samples
from simstudy.data.selection import Selection, Shape

__all__ = ["ColumnKinds", "Dataset", "Selection", "Shape", "read", "read_frame", "read_samples"]
