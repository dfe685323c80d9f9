"""Install the project into .venv, then run a uqlib command there.

python3 run.py book    execute the notebooks and build the site
python3 run.py test    run the tests, and check the notebooks against their committed outputs
python3 run.py lab     open JupyterLab
python3 run.py --help  list every command
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
REQUIREMENTS = ["-c", "constraints.txt", "-e", ".[book,test]"]


def install() -> None:
    """Install, unless .venv already matches the pins and this folder. Later runs thus need no network."""
    pins = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    stamp, wanted = VENV / "installed", hashlib.sha256(pins + os.fsencode(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print("Installing into .venv, which takes a few minutes the first time.", file=sys.stderr, flush=True)
    pip = [str(PYTHON), "-m", "pip", "--disable-pip-version-check"]
    if not PYTHON.exists() or subprocess.run([*pip, "--version"], capture_output=True).returncode:
        try:
            venv.create(VENV, with_pip=True, clear=True, symlinks=os.name != "nt")
        except subprocess.CalledProcessError:
            sys.exit("This Python cannot make a virtual environment. On Debian or Ubuntu, install python3-venv.")
    if subprocess.call([*pip, "install", "--quiet", *REQUIREMENTS], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip's message is above. It needs a network the first time.")
    stamp.write_text(wanted)


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("This needs Python 3.11 or later; you have " + sys.version.split()[0])
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    install()
    environment = dict(os.environ, PATH=str(SCRIPTS) + os.pathsep + os.environ.get("PATH", ""))
    if environment.get("UQLIB_DATA"):
        environment["UQLIB_DATA"] = str(Path(environment["UQLIB_DATA"]).expanduser().resolve())
    folder = ROOT if sys.argv[1] in ("book", "test", "lab", "refresh") else None
    try:
        return subprocess.call([str(PYTHON), "-m", "uqlib", *sys.argv[1:]], cwd=folder, env=environment)
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
