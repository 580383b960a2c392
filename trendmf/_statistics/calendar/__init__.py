"""What the dates explain: holidays, the turn of the month, and the length of a month.

`clock` reads the step of the dates and continues them. `rules` holds the candidate special days,
and `holidays` those that the user names. `search` picks the rules that the data support, by the
fit of `regression`. `model` has the equations, and ties these together. `grid` lays the timestamps
out as days, and `periods` tests the seasons that the dates propose.
"""

from trendmf._statistics.calendar.clock import future_clock
from trendmf._statistics.calendar.model import Calendar, calendar_effect
from trendmf._statistics.calendar.periods import are_alike, with_calendar_periods

__all__ = ["Calendar", "are_alike", "calendar_effect", "future_clock", "with_calendar_periods"]
