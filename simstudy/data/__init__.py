"""From a file or a Python object to one checked table."""

from simstudy.data.dataset import Dataset
from simstudy.data.frame_file import read_frame
from simstudy.data.reading import read, read_samples
from simstudy.data.selection import Selection, Shape

__all__ = ["Dataset", "Selection", "Shape", "read", "read_frame", "read_samples"]
