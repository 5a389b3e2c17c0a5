"""What a player's request was for, and how the cache says that it served it."""

import numpy as np
import pandas as pd

from ...measure.stalls.own_runs import RUNG_IN_URL

SERVED = r"cache=(?P<cache>\d+) class=(?P<traffic_class>\S+) lookup=(?P<lookup>\S+) port=(?P<connection>\d+)"


def with_what_was_served(requests: pd.DataFrame) -> pd.DataFrame:
    """From the columns `url` and `served`, which is the header X-Served."""
    served, url = requests["served"].astype(str).str.extract(SERVED), requests["url"].astype(str)
    return requests.assign(
        segment=url.str.extract(r"/(\d+)\.(?:ts|m4s)$")[0].fillna("0").astype(np.int64),
        rung=url.str.extract(RUNG_IN_URL)[0].fillna("0").astype(np.int64),
        cache=served["cache"].fillna("0").astype(np.int64) - 1,
        traffic_class=served["traffic_class"].fillna("none"),
        connection=served["connection"],
        hit=served["lookup"].isin(["hit"]).astype(float),
        pinned=requests["served"].astype(str).str.contains("store=pinned").astype(float),
    )
