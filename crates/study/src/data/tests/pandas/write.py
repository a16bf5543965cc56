"""Writes the Parquet files beside it. It needs pandas and pyarrow."""

from decimal import Decimal

import pandas as pd

table = pd.DataFrame({"a": [1.5, 0, 3000], "y": [1, 0, 1], "b": [0, 0.25, 0], "c": [-2, 0, 7]})
days = pd.date_range("2024-01-01", periods=3, tz="UTC")

named = table.set_index(pd.Index([17, 4, 9], name="id"))
named.attrs = {"fill": float("nan")}
named.to_parquet("named-index.parquet")

table.set_index([days, pd.period_range("2024", periods=3, freq="M", name="month")]).to_parquet(
    "dated-index.parquet"
)

halves = table.astype("float16")
halves.insert(0, "day", days)
halves.assign(price=Decimal("1.5"), tags=[[1], [2, 3], []]).to_parquet("types.parquet")
