"""`TrendFactorizer` and `RankTauSelector`."""

from trendmf._core.storage.layout import as_class

MIGRATIONS = {
    "Trend": as_class("trend.trend_of_format_1"),
    "Model": as_class("trend.model"),
    "Stream": as_class("trend.stream", pilot="first"),
    "_Sums": as_class("trend.sums"),
    "Statistics": as_class("trend.statistics", drop=("rows",)),
    "Pilot": as_class("trend.first_series"),
    "Noise": as_class("trend.noise", drop=("trust", "floor"), loudness="over_time"),
    "Loudness": as_class("trend.variance_profile"),
}
