"""Keeps the metrics of training in a model's folder: as a table, and as events for TensorBoard."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from afjax.io.storage.outputs import output_path, write_csv

TABLE, EVENTS = "metrics.csv", "tensorboard"
_EVENT_FILE = "events.out.tfevents.afjax"  # the usual name would hold the computer's


@contextlib.contextmanager
def writing_curves(folder: Path) -> Iterator[Callable[[str, int, dict[str, float]], None]]:
    """Gives a callback for `networks.reporting`. Events are written as they come, the table at the end."""
    rows: list[tuple[str, int, str, float]] = []
    writers: dict[str, Any] = {}

    def record(network: str, step: int, metrics: dict[str, float]) -> None:
        from tensorboardX.proto import event_pb2, summary_pb2  # slow, and not every training has a network
        from tensorboardX.record_writer import RecordWriter

        if network not in writers:
            own = output_path(folder / EVENTS, network.replace("/", " "), "")
            own.mkdir(parents=True, exist_ok=True)
            writers[network] = stack.enter_context(contextlib.closing(RecordWriter(str(own / _EVENT_FILE))))
        values = [{"tag": tag, "simple_value": value} for tag, value in metrics.items()]
        event = event_pb2.Event(wall_time=time.time(), step=step, summary=summary_pb2.Summary(value=values))
        writers[network].write(event.SerializeToString())
        writers[network].flush()
        rows.extend((network, step, name, float(f"{value:.5g}")) for name, value in metrics.items())

    for earlier in folder.glob(f"{EVENTS}/*/{_EVENT_FILE}"):
        earlier.unlink()
    with contextlib.ExitStack() as stack:
        yield record
    write_csv(folder / TABLE, ("network", "step", "name", "value"), rows)
