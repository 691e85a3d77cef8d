"""Makes pytest say which files it finds tests in. runtests loads it with `-p`, under `--collect-only`."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Generator
from typing import Any

import pytest

files: dict[str, bool] = {}
"""By path: whether it has anything to run or to report."""


def pytest_itemcollected(item: pytest.Item) -> None:
    files[str(item.path)] = True


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector: pytest.Collector) -> Generator[None, Any, None]:
    report = (yield).get_result()
    if not isinstance(collector, pytest.Package) and collector.path.is_file():
        path = str(collector.path)
        files[path] = files.get(path, False) or not report.passed
    elif report.failed:
        # A folder's conftest.py is broken, so the list would have a gap.
        pytest.exit(report.longreprtext, 2)


def pytest_collection_finish() -> None:
    # This hook is also called on the way out of an exception.
    if sys.exc_info()[0] is None:
        with open(os.environ["RUNTESTS_FILES"], "w", encoding="utf-8") as out:
            json.dump(files, out)
