"""What every kind of plugin must allow: to be named in text, and to be sent to another process."""

import re
from typing import Any

from eimix._contracts.spec import parse_spec
from eimix._registry.settings import configure
from eimix.checks._outcomes import require
from eimix.checks._trial import PluginTrial, advising

WORKER_ADVICE = (
    "Keep only plain values in the plugin's attributes, and make locks, open files and the like "
    "where they are used."
)


@advising("Name it with letters, digits and dashes, and give its parameters plain types that text can spell.")
def selectable_by_spec(trial: PluginTrial) -> None:
    name = trial.plugin_class.name
    require(re.fullmatch(r"\w[\w.+-]*", name), f"its name '{name}' can't be typed in a spec")
    spec = trial.as_given.spec
    again = configure(type(trial.as_given), parse_spec(spec)[1]).spec
    require(again == spec, f"the spec '{spec}' gives a plugin whose spec is '{again}'")


def as_a_worker_gets_it(plugin: Any) -> Any:
    import cloudpickle

    return cloudpickle.loads(cloudpickle.dumps(plugin))
