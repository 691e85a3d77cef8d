"""Makes pytest report in the form of tap/wire.rs, and heed the filters. runtests loads it with `-p`."""

import json
import os
import re
import signal
import sys
import threading

import pytest

TAG = "\x1e\x1f"
# The runner reads no longer line. A letter may take six bytes in it.
LONGEST_MESSAGE = 10_000


def lines_of(variable):
    return [line for line in os.environ.get(variable, "").split("\n") if line]


def own_name(nodeid):
    return nodeid.split("::", 1)[-1]


def pytest_collection_modifyitems(config, items):
    texts = [text.lower() for text in lines_of("CLEARTEST_FILTER")]
    tags, excluded = set(lines_of("CLEARTEST_TAGS")), set(lines_of("CLEARTEST_EXCLUDE_TAGS"))
    kept, dropped = [], []
    for item in items:
        name, marks = own_name(item.nodeid).lower(), {mark.name for mark in item.iter_markers()}
        is_named = not texts or any(text in name for text in texts)
        is_wanted = is_named and (not tags or tags & marks) and not excluded & marks
        (kept if is_wanted else dropped).append(item)
    if dropped:
        config.hook.pytest_deselected(items=dropped)
        items[:] = kept


@pytest.hookimpl(hookwrapper=True)
def pytest_load_initial_conftests(early_config):
    """pytest-cov starts in this hook, and erases its old data. A run that will be refused must not do that."""
    options = early_config.known_args_namespace
    if os.environ.get("RUNTESTS_PYTEST_FILES") and not getattr(options, "cov_append", False):
        options.cov_source = []
    yield


def whole_suite_problems(config: "pytest.Config") -> "list[str]":
    """The settings that are about the whole suite, and would go wrong if each file got them."""
    option, problems = config.option, []
    if getattr(option, "cov_source", None) and not getattr(option, "no_cov", False):
        # By now pytest-cov has added the `fail_under` of coverage's own settings to these options.
        if getattr(config.known_args_namespace, "cov_fail_under", None):
            problems.append("--cov-fail-under would judge each file alone. Add --no-cov")
        elif not getattr(option, "cov_append", False):
            problems.append("--cov would keep only the last file's data. Add --no-cov, or --cov-append")
    if getattr(option, "xmlpath", None):
        problems.append("--junitxml would keep only the last file's tests. Add --junitxml= and use runtests --junit")
    return problems


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    if hasattr(config, "workerinput"):
        # A worker of pytest-xdist sends its reports to the main process.
        config.pluginmanager.register(Worker(config))
        return
    problems = whole_suite_problems(config) if os.environ.get("RUNTESTS_PYTEST_FILES") else []
    if problems:
        cause = "runtests starts pytest once for each file, so %s." % ". And ".join(problems)
        Collection(config).write("Bail out! " + cause)
        pytest.exit("", 4)
    plugins = config.pluginmanager
    if getattr(config.option, "tap_stream", False):
        plugins.register(Collection(config))  # pytest-tap prints the points.
        return
    # pytest's own report could be mistaken for TAP, so what is left of it goes to standard error.
    terminal = plugins.get_plugin("terminalreporter")
    if terminal:
        config.option.verbose = config.option.verbose or -2
        config.option.no_header, config.option.tbstyle = True, short_style(config)
        plugins.unregister(terminal)
        quiet = type(terminal)(config, sys.stderr)
        quiet.summary_failures = quiet.summary_errors = quiet.short_test_summary = lambda: None
        plugins.register(quiet, "terminalreporter")
    plugins.register(Points(config))


def short_style(config):
    return "short" if config.option.tbstyle == "auto" else config.option.tbstyle


def quoted(text):
    """A string that is both JSON and one line of YAML."""
    return json.dumps(text, ensure_ascii=False)


def shortened(text):
    if len(quoted(text).encode("utf-8", "replace")) < 6 * LONGEST_MESSAGE:
        return text
    return "%s\n[... %d letters dropped ...]\n%s" % (
        text[: LONGEST_MESSAGE // 2],
        len(text) - LONGEST_MESSAGE,
        text[-LONGEST_MESSAGE // 2 :],
    )


def has_failed(report):
    return report.failed or report.outcome == "rerun"


def escaped(text):
    return " ".join(text.splitlines()).replace("\\", "\\\\").replace("#", "\\#")


def is_subtest(report):
    return hasattr(getattr(report, "context", None), "kwargs")


def subtest_name(report):
    values = ["%s=%s" % pair for pair in report.context.kwargs.items()]
    message = [str(report.context.msg)] if isinstance(report.context.msg, str) else []
    return ", ".join(message + values) or "a subtest"


def skip_reason(report):
    reason = report.longrepr[2] if isinstance(report.longrepr, tuple) else ""
    return reason.split("Skipped: ", 1)[-1]


class Worker:
    """Tells the main process of pytest-xdist whether the file has any test, chosen or not."""

    def __init__(self, config):
        self.config = config

    def pytest_itemcollected(self):
        self.config.workeroutput["has_tests"] = True


class Collection:
    """Says why a file has no test to run."""

    def __init__(self, config):
        self.config = config
        self.reason = None
        self.is_explained = False
        # While a test runs, pytest points standard output elsewhere.
        self.out = os.fdopen(os.dup(1), "w", encoding="utf-8", errors="backslashreplace", newline="")

    def write(self, *lines, lead=":"):
        """With no `lead`, the lines are the script's own TAP."""
        # The CR ends any half line that a test has printed.
        self.out.write("\r" + "".join(TAG + lead + line + "\n" for line in lines))
        self.out.flush()

    def declare_secrets(self, report):
        """pytest captures what a test prints, and drops it if the test passes."""
        printed = "\n".join(text for _, text in report.sections)
        lines = re.findall(r"^[^'\"`\n]*?(::add-mask::.*)", printed, re.MULTILINE)
        if lines:
            self.write(*["#@ " + line for line in lines])

    def pytest_runtest_logreport(self, report):
        self.declare_secrets(report)

    def pytest_collectreport(self, report):
        self.declare_secrets(report)
        if report.skipped:
            self.reason = skip_reason(report)
        elif report.failed:
            self.is_explained = True
            lines = ["pytest could not collect " + report.nodeid] + report.longreprtext.splitlines()
            self.write("#@ error: " + lines[0], *["#@   " + line for line in lines[1:]])

    def pytest_deselected(self):
        self.reason = "filtered out"

    def pytest_collection_finish(self, session):
        if not session.items:
            self.explain()

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node):
        if not getattr(node, "workeroutput", {"has_tests": True}).get("has_tests"):
            self.explain()

    def explain(self):
        if self.is_explained:
            return
        self.is_explained = True
        if self.reason is None:
            self.write("#@ error: pytest found no test in this file")
        else:
            self.write("#@ reason: " + quoted(self.reason))


class Points(Collection):
    """Prints one point for each test, which covers its set-up and its teardown too."""

    def __init__(self, config):
        super().__init__(config)
        self.count = 0
        self.reports = {}
        self.reruns = set()
        self.ids = {}
        self.started = 0
        self.pid = os.getpid()
        self.send("hello", 2)
        if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self.on_term)

    def send(self, kind, value):
        self.write(json.dumps({kind: value}), lead="")

    def on_term(self, number, frame):
        try:
            if os.getpid() == self.pid:
                self.show_captured()
        finally:
            signal.signal(number, signal.SIG_DFL)
            os.kill(os.getpid(), number)

    def show_captured(self):
        """What the running test has printed would end with the process."""
        capture = self.config.pluginmanager.get_plugin("capturemanager")
        if capture and capture.is_globally_capturing():
            printed = "".join(capture.read_global_capture())
            self.write(*["# " + line for line in printed.splitlines()])

    @pytest.hookimpl(hookwrapper=True, trylast=True)
    def pytest_runtest_call(self, item):
        outcome = yield
        if outcome.excinfo and outcome.excinfo[0] is KeyboardInterrupt:
            self.show_captured()

    def pytest_runtest_logstart(self, nodeid):
        self.end_repeated_try(nodeid)
        self.start(nodeid)

    def start(self, nodeid):
        if nodeid not in self.ids:
            self.started += 1
            self.ids[nodeid] = self.started
            name = own_name(nodeid)[:LONGEST_MESSAGE // 2]
            self.send("declare", {"id": self.started, "kind": "harness", "name": name})
            self.send("start", {"id": self.started, "overlaps": True})

    def end_repeated_try(self, nodeid):
        """Some versions of pytest-rerunfailures report no teardown of a try that they repeat."""
        if any(report.outcome == "rerun" for report in self.reports.get(nodeid, [])):
            self.point(self.reports.pop(nodeid))

    @pytest.hookimpl(tryfirst=True)
    def pytest_report_teststatus(self, report):
        return report.outcome, "", ""

    def pytest_runtest_logreport(self, report):
        self.declare_secrets(report)
        if report.when == "setup":
            self.end_repeated_try(report.nodeid)
        self.start(report.nodeid)
        self.reports.setdefault(report.nodeid, []).append(report)
        if report.when == "teardown":
            self.point(self.reports.pop(report.nodeid))

    def pytest_sessionfinish(self, session, exitstatus):
        for reports in self.reports.values():
            if any(report.failed for report in reports):
                self.point(reports)
        if exitstatus == 0:
            # `pytest.exit` can end a file early with any status, and the plan has to show that.
            self.write("1..%d" % max(self.count, session.testscollected))
        elif exitstatus in (1, 5):
            self.write("1..%d" % self.count)

    def point(self, reports):
        name, nodeid = own_name(reports[0].nodeid), reports[0].nodeid
        is_repeated = any(report.outcome == "rerun" for report in reports)
        own_number = self.count + 1
        if is_repeated:
            self.reruns.add(nodeid)
        else:
            self.count = own_number
        own = [report for report in reports if not is_subtest(report)]
        parts = [(subtest_name(report), [report]) for report in reports if is_subtest(report)]
        lines = []
        if parts:
            if any(report.failed for report in own):
                parts.append(("the test itself", own))
            lines.append("# Subtest: " + escaped(name))
            for number, (part, its_reports) in enumerate(parts, 1):
                lines += ["    " + line for line in self.lines(number, part, its_reports)]
            lines.append("    1..%d" % len(parts))
        is_failure = any(has_failed(report) for report in reports)
        if nodeid in self.reruns and not is_failure:
            lines.append('#@ outcome: warn "passed on a rerun"')
        if parts and is_failure:
            lines.append("not ok %d - %s" % (own_number, escaped(name)))
        else:
            lines += self.lines(own_number, name, own)
        test = self.ids.pop(nodeid)
        self.write(*lines, lead="%d=" % test)
        self.send("finish", {"id": test, "how": "retried" if is_repeated else "ended"})

    def lines(self, number, name, reports):
        failed = [report for report in reports if has_failed(report)]
        expected = [report for report in reports if hasattr(report, "wasxfail")]
        skipped = [report for report in reports if report.skipped]
        ok, directive = not failed, ""
        if expected and ok:
            ok, directive = expected[0].passed, " # TODO " + escaped(expected[0].wasxfail)
        elif skipped and ok:
            directive = " # SKIP " + escaped(skip_reason(skipped[0]))
        lines = [
            "#@ took: %.3fms" % (1000 * sum(report.duration for report in reports)),
            "%s %d - %s%s" % ("ok" if ok else "not ok", number, escaped(name), directive),
        ]
        if failed:
            lines += ["  ---"] + self.details(failed, reports[-1].sections) + ["  ..."]
        return lines

    def details(self, failed, sections):
        texts = [
            ("" if report.when == "call" else "In its %s:\n" % report.when) + report.longreprtext
            for report in failed
        ]
        texts += ["%s:\n%s" % (title, text.rstrip()) for title, text in sections]
        lines = ["  message: " + quoted(shortened("\n".join(texts)))]
        # The outermost frame is the line of the test itself.
        entries = getattr(getattr(failed[0].longrepr, "reprtraceback", None), "reprentries", [])
        place = getattr(entries[0], "reprfileloc", None) if entries else None
        if place:
            lines += ["  file: " + quoted(str(place.path)), "  line: %d" % place.lineno]
        return lines
