"""`SSA`."""

from trendmf._core.storage.layout import Migration, State


def _settings(state: State) -> State:
    """A model of format 1 looked for no periods, and now forecasts as any other without them."""
    return {**state, "periods": state.get("periods") or ()}


MIGRATIONS: dict[str, Migration] = {"ssa.settings": _settings}
