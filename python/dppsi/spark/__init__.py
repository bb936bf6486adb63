"""dppsi on Spark DataFrames. Spark shuffles and schedules, and the library does the rest."""

try:
    import pyspark  # noqa: F401
except ImportError:
    raise ImportError("dppsi.spark needs PySpark; run `pip install 'dppsi[spark]'`") from None

from ._frames import Result
from ._index import index_build, index_match
from ._runs import receive, send

__all__ = ["Result", "index_build", "index_match", "receive", "send"]
