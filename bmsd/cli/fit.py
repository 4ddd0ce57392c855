"""`bmsd fit`: makes a cell model from recordings."""

from argparse import ArgumentParser, Namespace
from importlib.util import find_spec
from pathlib import Path
from typing import get_args

from msgspec.structs import replace

from bmsd.cli.recording_arguments import add_recording_options, recording_options_from, reported
from bmsd.config.cell_model import Chemistry
from bmsd.model.errors import InputError, RunError
from bmsd.storage.recording.reader import read_recording
from bmsd.tools.extras import missing

MAX_RECORDINGS = 40


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("recordings", metavar="RECORDING", nargs="+", type=Path)
    parser.add_argument(
        "--capacity-ah", metavar="X", type=float, required=True, help="of the recorded cell"
    )
    parser.add_argument("--chemistry", choices=get_args(Chemistry), required=True)
    parser.add_argument(
        "--out",
        metavar="MODEL",
        type=Path,
        required=True,
        help="the YAML file to write; the plot goes beside it, as .png",
    )
    parser.add_argument("--credit", metavar="TEXT", default="", help="who measured the recordings")
    add_recording_options(parser)


def run(arguments: Namespace) -> int:
    out, plot = _outputs(arguments)
    if not 1e-4 <= arguments.capacity_ah <= 1e5:
        raise InputError(f"--capacity-ah {arguments.capacity_ah:g}: give amp-hours, above 0.")
    if len(arguments.recordings) > MAX_RECORDINGS:
        raise InputError(f"A fit takes at most {MAX_RECORDINGS} recordings.")
    for module in ("numpy", "scipy", "matplotlib"):
        if not find_spec(module):
            raise missing(module, "fit")
    from bmsd.tools.fit.fit import fit
    from bmsd.tools.fit.logs import read_log
    from bmsd.tools.fit.model_file import model_yaml
    from bmsd.tools.fit.plot import plot_png
    from bmsd.tools.fit.terms import voltage

    options, logs = recording_options_from(arguments), []
    for path in arguments.recordings:
        with read_recording(path, options, extra=["soc_ref"]) as recording:
            if not recording.has_current:
                raise InputError(f"{path}: has no current. Name it with --column current=NAME.")
            logs.append(read_log(path.name, reported(recording), arguments.capacity_ah))
    model, fits = fit(logs, arguments.chemistry)

    lines = []
    for fitted in fits:
        errors_v = fitted.samples.cell_v - voltage(model, fitted.samples)[0]
        rms_mv = 1e3 * (errors_v**2).mean() ** 0.5
        lines.append(f"{fitted.name}: {rms_mv:.0f} mV RMS; its charge is from {fitted.source}.")
    notes = (f"Fitted to a capacity of {arguments.capacity_ah:g} Ah.", *lines, *model.notes)
    text = model_yaml(replace(model, credit=arguments.credit, notes=notes))
    for path, content in ((plot, plot_png(model, fits)), (out, text.encode())):
        _write(path, content)
    print(*lines, "What the recordings do not cover:", sep="\n")
    print(*(f"  {gap}" for gap in model.notes), sep="\n")
    print(f"Wrote {out} and {plot}. Use the model with --set pack.cell_model={out.resolve()}")
    return 0


def _outputs(arguments: Namespace) -> tuple[Path, Path]:
    out: Path = arguments.out
    if out.is_dir() or out.suffix.lower() == ".png":
        raise InputError(f"--out {out}: name a YAML file, such as my-cell.yaml.")
    if not out.parent.is_dir():
        raise InputError(f"--out {out}: the folder {out.parent} does not exist.")
    outputs = out, out.with_suffix(".png")
    for path in outputs:
        if path.exists() and any(r.exists() and path.samefile(r) for r in arguments.recordings):
            raise InputError(f"--out {out}: would overwrite the recording {path}.")
    return outputs


def _write(path: Path, content: bytes) -> None:
    """A failure leaves an earlier file whole."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file. Give --out another name.")
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        if draft.is_file():
            draft.unlink()
        raise RunError(f"{path}: cannot be written: {error.strerror}.") from None
