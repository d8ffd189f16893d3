"""`storeplace evaluate`."""

from typing import Annotated

from typer import Option

import storeplace
from storeplace.cli.flags import CostFlags, InputFlags, OutputFlags, keywords
from storeplace.cli.progress import showing_progress
from storeplace.cli.steps import check_output, deliver, read_network

EXAMPLES = """\b
Examples:
  storeplace evaluate links.csv --nodes nodes.csv --storage cloud
  storeplace evaluate links.csv --nodes nodes.csv --storage hub --storage edge --json
"""

Storage = Annotated[list[str], Option(metavar="NODE", help="A node that keeps a copy. Repeat the flag for each.")]


def evaluate(storage: Storage, inputs: InputFlags, costs: CostFlags, outputs: OutputFlags) -> None:
    """Price a placement that you chose."""
    check_output(outputs, inputs)
    network = read_network(inputs)
    with showing_progress():
        given = storeplace.evaluate(network, storage, **keywords(costs))
    deliver(given, outputs)
