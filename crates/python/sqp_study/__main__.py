"""`python -m sqp_study` is the `sqp-study` command."""

from . import main

main()
