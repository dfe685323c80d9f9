"""A real JupyterLab on loopback, with settings of its own."""

import json
import os
import subprocess
import time
from contextlib import contextmanager, suppress

from nbformat.sign import NotebookNotary

from tests.book.browser import browser_tab
from uqlib.book.lab import COMMAND
from uqlib.book.trust import trust_shipped_outputs

OFFLINE = ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
OFFLINE += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false"},
    "notebook-extension/tracker": {"windowingMode": "none"},  # so that cells off the screen are drawn too
}
REPLACE_NOTEBOOK = """async path => {
    await jupyterapp.restored;
    for (const widget of [...jupyterapp.shell.widgets("main")]) widget.dispose();
    const kernelPreference = {shouldStart: false, canStart: false};
    await jupyterapp.commands.execute("docmanager:open", {path, kernelPreference});
}"""


@contextmanager
def lab(root, home, trusted=True):
    """A tab on a JupyterLab that serves `root`, and keeps its own files in `home`. `uqlib lab` makes it `trusted`."""
    if trusted:
        trust_shipped_outputs(root, NotebookNotary(data_dir=str(home)))
    for name, settings in SETTINGS.items():
        file = home / "lab/user-settings/@jupyterlab" / f"{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True)
        file.write_text(json.dumps(settings))
    folders = {f"JUPYTER_{kind}_DIR": str(home) for kind in ("CONFIG", "DATA", "RUNTIME")}
    command = [*COMMAND, "--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    command.append("--expose-app-in-browser")
    with (home / "log").open("w") as log:
        server = subprocess.Popen([*command, *OFFLINE], cwd=root, env=os.environ | folders, stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + 120
        while not list(home.glob("jpserver-*-open.html")):
            assert server.poll() is None and time.monotonic() < deadline, (home / "log").read_text()
            time.sleep(0.2)
        facts, trouble = json.loads(next(home.glob("jpserver-*.json")).read_text()), []
        with browser_tab(facts["url"], 1300, trouble) as tab:
            tab.set_default_timeout(90_000)
            tab.goto(f"api/status?token={facts['token']}")
            yield tab
        assert not trouble
    finally:
        server.terminate()
        with suppress(subprocess.TimeoutExpired):  # it can wait for ever on a kernel that is still starting
            server.wait(15)
        server.kill()
        server.wait()


def open_notebook(tab, name):
    """By its address, in a workspace of its own, and with a kernel."""
    tab.goto(f"lab/workspaces/w{name}/tree/chapters/{name}.ipynb")
    return _shown(tab)


def read_notebook(tab, name):
    """In the place of the last one, and without a kernel. Loading JupyterLab costs more than drawing most notebooks."""
    if "/workspaces/reading" not in tab.url:
        tab.goto("lab/workspaces/reading")
        tab.wait_for_function("window.jupyterapp")
    tab.evaluate(REPLACE_NOTEBOOK, f"chapters/{name}.ipynb")
    return _shown(tab)


def _shown(tab):
    notebook = tab.locator(".jp-NotebookPanel:visible")
    notebook.locator(".jp-RenderedMarkdown h1").wait_for()
    return notebook
