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


@pytest.hookimpl(hookwrapper=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> Generator[None, Any, None]:
    # pytest-cov starts in this hook, and would erase the data of the last real run.
    early_config.known_args_namespace.cov_source = []
    yield


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config: pytest.Config) -> None:
    # A list of files must not replace the reports of the last real run.
    config.option.cov_source, config.option.xmlpath = [], None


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
