"""Serve the form with Voilà: to this computer only, and only to a browser that has its token."""

import json
import logging
import os
import secrets
import tempfile
import warnings
import webbrowser
from collections.abc import Sequence
from pathlib import Path
from threading import Thread
from typing import Any

import saelib.report.notebooks.quick_start  # noqa: F401  # isort: skip

from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_server.base.handlers import JupyterHandler
from tornado import web
from traitlets.config import Config
from voila.app import Voila

from saelib.environment import FORM_VARIABLE, OBJECTS_BETWEEN_COLLECTIONS
from saelib.messages.languages import Language
from saelib.report.folders import OUTPUTS

_ASSETS = Path(__file__).with_name("assets")
_ADDRESS = "127.0.0.1"
_MOST_BYTES_AT_ONCE = 300_000_000  # form.js asks for larger files to be picked where they are
_ONLY_FROM_HERE = (
    f"default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob: ws://{_ADDRESS}:*; frame-ancestors 'self'"
)
_KERNEL_ARGUMENTS = [
    "--log-level=CRITICAL",
    "--HistoryManager.enabled=False",
    # It imports while the server prepares the page.
    f"--IPKernelApp.exec_lines=__import__('gc').set_threshold({OBJECTS_BETWEEN_COLLECTIONS})",
    "--IPKernelApp.exec_lines=import saelib.form.page",
]
_TYPES = {".html": "text/html; charset=utf-8", ".csv": "text/csv; charset=utf-8"}


class _ThisPython(KernelSpecManager):
    """Whatever kernels the user has installed."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings, kernel_dirs=[])

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        spec = super().get_kernel_spec(kernel_name)
        spec.argv = [*spec.argv, *_KERNEL_ARGUMENTS]
        return spec


class _Outputs(JupyterHandler):
    """The outputs of a run. The form names their folder in a file of `links`, so that nothing else can be asked for."""

    def initialize(self, links: Path) -> None:
        self.links = links

    @web.authenticated
    def get(self, link: str, name: str) -> None:
        try:
            content = (Path((self.links / link).read_text(encoding="utf-8")) / name).read_bytes()
        except OSError:
            raise web.HTTPError(404) from None
        self.set_header("Content-Type", _TYPES.get(Path(name).suffix, "application/octet-stream"))
        self.set_header("Cache-Control", "no-store")
        self.finish(content)


class _Server(Voila):
    links: Path
    words: Language
    template_paths: list[str]

    def load_config_file(self, *_: Any, **__: Any) -> None:
        """The user's own settings for Voilà could open the form to other computers."""

    def setup_template_dirs(self) -> None:
        super().setup_template_dirs()
        self.template_paths = [str(_ASSETS), *self.template_paths]

    def init_handlers(self) -> list[Any]:
        outputs = rf"/results/([0-9a-f]+)/({'|'.join(OUTPUTS)})"
        return [(outputs, _Outputs, {"links": self.links}), *super().init_handlers()]

    def launch_browser(self) -> None:
        """Voilà calls this once it listens."""
        _ = self.words
        address = f"http://{_ADDRESS}:{self.port}/?token={self.token}"
        print(_("The form is at {address}", address=address))
        print(_("Leave this window open while you work. To finish, close it or press Ctrl+C."), flush=True)
        if self.browser:
            Thread(target=webbrowser.open, args=[address], daemon=True).start()


def serve(files: Sequence[Path], language: str, *, open_browser: bool) -> None:
    warnings.filterwarnings("ignore", "Proactor event loop", RuntimeWarning)
    with tempfile.TemporaryDirectory(prefix="saelib-form-", ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        (scratch / "links").mkdir()
        start = {"files": [str(path.resolve()) for path in files], "language": language, "folder": str(Path.cwd())}
        os.environ[FORM_VARIABLE] = json.dumps(start | {"links": str(scratch / "links")})
        os.environ["IPYTHONDIR"] = str(scratch / "ipython")  # so that the user's start-up files change nothing
        os.environ.pop("PYTHONSTARTUP", None)
        server = _Server(
            config=_config(),
            notebook_path=str(_write_notebook(scratch)),
            ip=_ADDRESS,
            port=8866,
            token=secrets.token_hex(24),
            open_browser=True,
            browser="default" if open_browser else "",
            log_level=logging.ERROR,
            connection_dir_root=name,
            tornado_settings={
                "allow_remote_access": False,
                "local_hostnames": ["localhost"],
                "websocket_max_message_size": _MOST_BYTES_AT_ONCE,
                "headers": {"Content-Security-Policy": _ONLY_FROM_HERE},
            },
        )
        server.links = scratch / "links"
        server.words = Language(language)
        logging.getLogger("tornado").setLevel(logging.ERROR)
        server.initialize([])
        server.start()


def _config() -> Config:
    config = Config()
    config.VoilaConfiguration.kernel_spec_manager_class = _ThisPython
    config.VoilaConfiguration.file_allowlist = []  # Voilà would hand out such files with no token
    config.VoilaConfiguration.extension_allowlist = [
        "@jupyter-widgets/jupyterlab-manager",
        "@voila-dashboards/widgets-manager8",
    ]
    config.VoilaConfiguration.allow_template_override = "NO"
    config.VoilaConfiguration.allow_theme_override = "NO"
    config.ZMQChannelsWebsocketConnection.limit_rate = False
    return config


def _write_notebook(folder: Path) -> Path:
    import nbformat

    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("from saelib.form.page import show\nshow()")])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(notebook, folder / "saelib.ipynb")
    return folder / "saelib.ipynb"
