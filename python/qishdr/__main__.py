"""``python -m qishdr``."""

from .cli import main

raise SystemExit(main())
