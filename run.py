"""Install the project into .venv, then run a uqlib command there.

python3 run.py book            execute the notebooks that have changed, and build the site
python3 run.py test            run the tests, and check the notebooks against their committed outputs
python3 run.py test --library  run only the library's tests
python3 run.py lab             open JupyterLab
python3 run.py --help          list every command
"""

import hashlib
import os
import platform
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / (os.environ.get("UQLIB_VENV") or ".venv")
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
REQUIREMENTS = ["-c", "constraints.txt", "-e", ".[book,teach,test]"]


def unsupported(version: "tuple[int, ...]", system: str, machine: str) -> str:
    """Why the pinned packages cannot be installed without a compiler, or nothing if they can."""
    if system == "win-arm64":
        return "Numba has no wheels for ARM builds of Python on Windows. Use the x64 build, which runs there too."
    intel_mac = system.startswith("macosx") and machine == "x86_64"
    newest = (3, 13) if intel_mac else (3, 14)
    if (3, 11) <= version <= newest:
        return ""
    where = " on an Intel Mac" if intel_mac else ""
    return f"This needs Python 3.11 to 3.{newest[1]}{where}; you have {version[0]}.{version[1]}."


def install() -> None:
    """Install, unless .venv already matches the pins, this folder and this Python. Later runs need no network."""
    pins = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    python = f"{sys.version_info[0]}.{sys.version_info[1]}"
    stamp, wanted = VENV / "installed", hashlib.sha256(pins + os.fsencode(ROOT) + python.encode()).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    if VENV.exists() and any(VENV.iterdir()) and not (VENV / "pyvenv.cfg").exists():
        sys.exit(f"{VENV} is not a virtual environment, so it was left alone. Move it, or set UQLIB_VENV.")
    print(f"Installing into {VENV.name}, which takes a few minutes the first time.", file=sys.stderr, flush=True)
    pip = [str(PYTHON), "-m", "pip", "--disable-pip-version-check"]
    found = subprocess.run([*pip, "--version"], capture_output=True).stdout if PYTHON.exists() else b""
    if f"(python {python})".encode() not in found:
        try:
            venv.create(VENV, with_pip=True, clear=True, symlinks=os.name != "nt")
        except subprocess.CalledProcessError:
            sys.exit("This Python cannot make a virtual environment. On Debian or Ubuntu, install python3-venv.")
    # Python compiles the few modules that are used when it first imports them, unless it may not keep the result.
    options = ["--quiet"] if sys.dont_write_bytecode else ["--quiet", "--no-compile"]
    if subprocess.call([*pip, "install", *options, *REQUIREMENTS], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip's message is above. It needs a network the first time.")
    stamp.write_text(wanted)


def main() -> int:
    if reason := unsupported(sys.version_info[:2], sysconfig.get_platform(), platform.machine()):
        sys.exit(reason)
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
