"""`gpudec serve`."""

import gc
import logging
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gpudec.cli import options
from gpudec.errors import UserError, import_extra
from gpudec.server.limits import DEFAULT_QUEUE_LIMIT, DEFAULT_TEXT_LIMIT

logger = logging.getLogger(__name__)

_NEEDED = ("fastapi", "uvicorn", "babel", "prometheus_client", "python_multipart", "swagger_ui")


def _pem(description: str) -> Any:
    return Option(metavar="PEM", exists=True, dir_okay=False, help=description)


def command(
    models: Annotated[
        list[str] | None,
        Option(
            "--model",
            "-m",
            metavar="MODEL",
            help="A model, a folder of models, or de:en=MODEL to name its languages. Repeat it.",
        ),
    ] = None,
    demo: Annotated[
        bool, Option("--demo", help="Serve small English, German and Japanese travel models.")
    ] = False,
    host: Annotated[str, Option(help="0.0.0.0 lets other machines in.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes a free one.")] = 5000,
    api_key: Annotated[
        str | None,
        Option(metavar="KEY", envvar="GPUDEC_API_KEY", help="Refuse requests without this key."),
    ] = None,
    tls_cert: Annotated[Path | None, _pem("Serve HTTPS with this certificate.")] = None,
    tls_key: Annotated[Path | None, _pem("The certificate's private key.")] = None,
    origins: Annotated[
        list[str] | None,
        Option("--allow-origin", metavar="URL", help="Let this site's pages call the API, or *."),
    ] = None,
    pivot: Annotated[
        str | None,
        Option(metavar="CODE", help="The pivot to prefer. [default: the one with most models]"),
    ] = None,
    speech_model: Annotated[
        str | None,
        Option(
            metavar="NAME|FOLDER",
            help="Load this Whisper model now. [default: openai/whisper-small, at its first use]",
        ),
    ] = None,
    recognizers: Annotated[
        list[str] | None,
        Option(
            "--recognizer",
            metavar="CODES=MODULE:FUNCTION",
            help="Recognise speech with this, or pocketsphinx, or none, in Whisper's place.",
        ),
    ] = None,
    text_limit: Annotated[int, Option(min=1, help="Characters in a request.")] = DEFAULT_TEXT_LIMIT,
    queue_limit: Annotated[
        int, Option(min=1, help="Characters in all the requests under way.")
    ] = DEFAULT_QUEUE_LIMIT,
    memories: Annotated[
        list[str] | None,
        Option("--tm", metavar="FILE", help="A translation memory; de:en=FILE for one direction."),
    ] = None,
    source_field: options.SourceField = None,
    target_field: options.TargetField = None,
    beam: Annotated[int | None, Option(help="Larger is slower and searches better.")] = None,
    constraint: options.Constraint = None,
    parser: options.Parser = None,
    assignments: options.Assignments = None,
    device: options.Device = "auto",
    threads: options.Threads = None,
) -> None:
    """Serve models: a web page, and a JSON API that LibreTranslate's clients can use."""
    if bool(models) == demo:
        raise UserError("give either -m MODEL, once or more, or --demo")
    if api_key is not None and not api_key.strip():
        raise UserError("the API key is empty: give one, or leave --api-key out")
    flags = {"beam": beam, "constraint": constraint, "parser": parser}
    settings = options.overrides(assignments, flags)
    for module in _NEEDED:
        import_extra(module, "serve", "the service")
    from gpudec.server.listener import Listener

    listener = Listener(host, port, tls_cert, tls_key)
    with listener.socket:
        from gpudec.demo.served import demo_models
        from gpudec.device.runtime import choose_device
        from gpudec.server.app import make_app
        from gpudec.server.models import load_translators
        from gpudec.server.service import Service
        from gpudec.server.speech import Recognizers
        from gpudec.stream.batches import default_threads

        chosen = choose_device(device)
        fields = source_field, target_field
        with ExitStack() as stack:
            models = models or [str(stack.enter_context(demo_models(chosen, threads)))]
            translators = load_translators(models, settings, chosen, memories or (), fields)
        service = Service(
            translators,
            threads=threads or default_threads(chosen),
            pivot=pivot,
            text_limit=text_limit,
            queue_limit=queue_limit,
        )
        sources = sorted({code for code, _ in translators})
        speech = Recognizers.chosen(recognizers or [], sources, speech_model, str(chosen.memory))
        spoken = speech.functions
        app = make_app(service, speech, api_key and api_key.strip(), origins or [])
        logger.info("models: %s", ", ".join(map("-".join, translators)))
        logger.info("speech: %s", ", ".join(spoken) or 'none; the extra "speech" has Whisper')
        if not listener.is_loopback and not api_key:
            logger.warning("anyone who reaches this machine can use it: --api-key prevents that")
        if not listener.is_loopback and spoken and not tls_cert:
            logger.warning("browsers keep the microphone from HTTP pages: give --tls-cert")
        gc.freeze()  # or each full collection would stall requests to walk torch and the models
        logger.info("serving on %s", listener.url)
        with suppress(KeyboardInterrupt):
            listener.server(app).run([listener.socket])
