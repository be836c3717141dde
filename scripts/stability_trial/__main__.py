"""Run the trial: `python scripts/stability_trial --help`."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path[:1] = [str(ROOT / "scripts"), str(ROOT / "tests")]

from stability_trial.trial import main  # noqa: E402

sys.exit(main())
