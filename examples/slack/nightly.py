"""A Slack message of your own: runtests -r --history history --slack-script nightly.py"""

import json
import sys
from typing import Any


def main() -> None:
    run: dict[str, Any] = json.load(sys.stdin)
    checks, history = run["checks"], run["history"] or {}
    print(f"*Nightly:* {checks['passed']} passed, {checks['failed']} failed")
    for key, word in [("newly_failing", "Broke"), ("fixed", "Fixed")]:
        for entry in history.get(key, []):
            names = filter(None, [entry["script"], entry["test"], entry["check"]])
            print(f"{word}: {': '.join(names)}")


main()
