"""`bmsd events`."""

import json
import sys
from argparse import ArgumentParser, Namespace
from typing import get_args, get_type_hints

from bmsd.cli.history_arguments import add_range, range_from
from bmsd.cli.state_arguments import add_state_dir
from bmsd.model.status import Event
from bmsd.storage.history.reader import History
from bmsd.tools.export.table import local_time


def add_arguments(parser: ArgumentParser) -> None:
    add_state_dir(parser)
    add_range(parser)
    parser.add_argument(
        "--kind",
        action="append",
        default=[],
        choices=get_args(get_type_hints(Event)["kind"]),
        help="only this kind; may be repeated",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def run(arguments: Namespace) -> int:
    history = History(arguments.state_dir)
    events = history.events(range_from(arguments, history), kinds=arguments.kind)
    boxes = history.black_boxes()
    for event in events:
        when, box = local_time(event.time_ms), boxes.get(event.black_box or "")
        if arguments.json:
            fields = {
                "time": when.isoformat(timespec="milliseconds"),
                "kind": event.kind,
                "text": event.text,
                "reason": event.reason,
                "index": event.at,
                "value": event.value,
                "black_box": str(box) if box else None,
            }
            print(json.dumps(fields))
            continue
        text = "".join(char if char.isprintable() else " " for char in event.text)
        print(f"{when:%Y-%m-%d %H:%M:%S}  {text}")
        if event.black_box:
            print(f"{'':21}black box: {box or f'{event.black_box}, no longer kept'}")
    if not events:
        print("No events.", file=sys.stderr)
    return 0
