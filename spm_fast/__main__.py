"""`python -m spm_fast`."""

from spm_fast.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
