"""The subprocess: `python -m CardiacArtifactLab.jobs.worker FOLDER` runs the request in that folder."""

import gc
import json
import sys
import traceback
import warnings
from importlib import import_module
from pathlib import Path

from ..core.errors import InputError, InputWarning
from . import exchange


def run(folder: Path) -> int:
    with (folder / exchange.EVENTS).open("a", encoding="utf-8", buffering=1) as events, warnings.catch_warnings():

        def send(**event: object) -> None:
            events.write(json.dumps(event) + "\n")

        notes: list[str] = []

        def report(fraction: float, step: str, **facts: object) -> None:
            send(fraction=float(fraction), step=". ".join([step, *notes]), facts=facts)

        warnings.simplefilter("ignore")
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = lambda message, *_, **__: send(warning=str(message))
        try:
            request = exchange.load(folder / exchange.REQUEST)
            module, function = request["job"].split(".")
            # Imported here, so that a broken installation is reported too.
            job = getattr(import_module(f".{module}", __package__), function)
            from ..core.kernels import saying_when_compiling

            with saying_when_compiling(notes.append):
                result = job(**request["arguments"], folder=folder, progress=report)
            exchange.save(result, folder / exchange.RESULT)
        except InputError as error:
            send(error=str(error))
        except MemoryError:
            send(error="The computer ran out of memory. Close other programs, or crop the volume to the heart.")
        except Exception as error:
            traceback.print_exc()
            send(error=f"The job failed unexpectedly: {type(error).__name__}: {error}. The log has the details.")
        else:
            return 0
    return 2


if __name__ == "__main__":
    code = run(Path(sys.argv[1]))
    gc.freeze()  # As in the command: a quick exit.
    sys.exit(code)
