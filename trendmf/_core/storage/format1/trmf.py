"""`TRMF`."""

from trendmf._core.storage.layout import as_class

MIGRATIONS = {
    "Fit": as_class("trmf.fit"),
    "Solution": as_class("trmf.solution"),
    "Scaling": as_class("trmf.scaling"),
    "RidgeRule": as_class("trmf.ridge_rule"),
    "Constraint": as_class("trmf.constraint"),
    "BayesRule": as_class("trmf.bayes_rule"),
    "Posterior": as_class("trmf.posterior"),
    "Prior": as_class("trmf.prior", drop=("_precision", "uncertainty")),
    "OpenedAutoRegressive": as_class("trmf.opened_autoregression", drop=("_growth_rates",)),
    "Difference": as_class("dynamics.difference"),
    "Filter": as_class("dynamics.filter"),
}
