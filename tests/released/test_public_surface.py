"""A program written against a release still finds its names, arguments, defaults and flags."""

import json
import re

from released_arguments import arguments_of, defaults_of, look_up


def fault_of(path, released_arguments):
    try:
        value = look_up(path)
    except (ImportError, AttributeError):
        return "is gone"
    arguments = arguments_of(value)
    if [each.name for each in arguments if each.name in released_arguments] != released_arguments:
        return f"no longer takes {released_arguments}, in that order"
    positional = [each.name for each in arguments if each.kind is each.POSITIONAL_OR_KEYWORD]
    kept = [name for name in positional if name in released_arguments]
    if positional[: len(kept)] != kept:
        return f"has a new argument in front of one of {kept}"
    return None


def test_every_name_is_there_and_takes_its_arguments(surface):
    faults = {path: fault_of(path, arguments) for path, arguments in surface["python"].items()}
    assert {path: fault for path, fault in faults.items() if fault} == {}


# Today's value of each default that differs from a release's on purpose. An entry needs a reason: it corrects
# a wrong result, which docs/upgrading.md then tells of, or None now stands for the value that was there.
CHANGED_DEFAULTS = {
    # The same deconvolver, now held as an item of a list of methods. A bare spec is still taken.
    "eimix_plugins.experiments.study:EXPERIMENT(deconvolvers)": (
        "[StudyMethod(label='', grid={}, deconvolver='peak-shapes')]"
    ),
    # A search still takes 0.1. An analysis must be able to tell that from a user's 0.1.
    "eimix_plugins.scorers.learned:Learned(absent)": "None",
    # Changed with the models of 7a8829d.
    "eimix_plugins.analysis:analyze(scorer)": "'learned'",
    "eimix_plugins.analysis:analyze(min_fit)": "0.3",
    "eimix_plugins.learned.recipe:TrainingSet:fit(steps)": "4000",
    "eimix_plugins.retention.ri_penalty:RiPenalty(missing)": "2.5",
    "eimix_plugins.unmixers.sparse:Sparse(least_probability)": "None",
}


def test_every_argument_keeps_its_default(release, surface):
    released, now = json.loads((release / "defaults.json").read_text()), defaults_of(surface["python"])
    expected = {argument: CHANGED_DEFAULTS.get(argument, was) for argument, was in released.items()}
    assert {argument: now.get(argument) for argument in released} == expected


def test_every_command_is_there_and_takes_its_flags(surface, run_cli):
    lost = []
    for command, flags in surface["flags"].items():
        outcome = run_cli(*command.split(), "--help")
        assert outcome.code == 0, outcome.err
        # Only the column of options counts, since a description may name another command's flag.
        options = re.findall(r"^  (-\S+(?: \S+)*)", outcome.out, re.MULTILINE)
        offered = re.findall(r"--[\w-]+", " ".join(options))
        lost += [f"eimix {command} {flag}" for flag in flags if flag not in offered]
    assert lost == []
