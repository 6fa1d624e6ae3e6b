"""`python -m factorviews`."""

from factorviews.cli import main

raise SystemExit(main())
