"""``python -m uqlib`` is the ``uqlib`` command."""

from .cli import main

raise SystemExit(main())
