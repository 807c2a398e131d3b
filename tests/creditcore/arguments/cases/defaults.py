from creditcore import defaults
from tests.creditcore.arguments.books import OBSERVATIONS, PANEL, WORKOUTS

CASES = [
    lambda x: defaults.find_episodes(x(PANEL[:80])),
    lambda x: defaults.explain_months(
        x(PANEL[:40]),
        defaults.DefaultDefinition(
            days_past_due=x(60), min_share=x(0.01), statuses=x(["watch"]), probation_months=x(2)
        ),
    ),
    lambda x: defaults.obligor_defaults(x(WORKOUTS[:9]), x(OBSERVATIONS[:18]), x(2)),
]
