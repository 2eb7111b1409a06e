"""A nonmonotone line search for pdsqp, and a recipe that uses it."""

from pdsqp.plugins import Contribution, hookimpl


@hookimpl
def pdsqp_contribute() -> Contribution:
    return Contribution(
        interface_version=1,
        components={"linesearch": {"nonmonotone": "pdsqp_nonmonotone.search:Nonmonotone"}},
        recipes={
            "nonmonotone": {
                "description": "dcpdSQP with a nonmonotone line search",
                "extends": "dcpdsqp",
                "linesearch": "nonmonotone",
            }
        },
    )
