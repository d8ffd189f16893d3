"""The steps before and after a command's own work: check the output, read the input, deliver the plan."""

import sys

import storeplace
from storeplace.cli.flags import InputFlags, OutputFlags, keywords
from storeplace.cli.messages import show_notes
from storeplace.formats.output import check_plan_target, plan_json, write_plan
from storeplace.model.errors import InputError
from storeplace.model.wording import quoted


def check_output(outputs: OutputFlags, inputs: InputFlags) -> None:
    """Refuse an output that cannot be written, before any time goes into solving."""
    if outputs.output is not None:
        check_plan_target(outputs.output, inputs.files)


def read_network(inputs: InputFlags) -> storeplace.Network:
    """Read the input and show its notes at once, since they may explain a failure to solve."""
    arguments = keywords(inputs)
    arguments["source"] = _source_rates(inputs.source or [])
    network = storeplace.read(**arguments)
    show_notes(network.notes)
    return network


def _source_rates(settings: list[str]) -> dict[str, float]:
    rates: dict[str, float] = {}
    for setting in settings:
        node, _, rate = (part.strip() for part in setting.rpartition("="))
        if node in rates:
            raise InputError(f"--source: node {quoted(node)} is given twice. Give it one rate.")
        try:
            rates[node] = float(rate if node else "")
        except ValueError:
            raise InputError(f"--source: {quoted(setting)} is not NODE=RATE. Write it like sensor=2.5.") from None
    return rates


def deliver(plan: storeplace.Plan, outputs: OutputFlags) -> None:
    """Write and print `plan`. The file comes first, so that a closed pipe cannot cost it."""
    show_notes(plan.notes)
    if outputs.output is not None:
        write_plan(plan, outputs.output)
    if outputs.json:
        sys.stdout.write(plan_json(plan))
    else:
        from storeplace.report.terminal import print_summary

        print_summary(plan)
