// The list of scripts and checks, its search and filter, the keys and the theme.
//
// Elements are made only for what is opened, a page at a time, so the size of the run does not
// matter. Text from the run only ever enters the page as a text node.
"use strict";

const PAGE = 200;
// A search opens scripts and groups until it has shown this many rows.
const OPENED_ROWS = 400;
const LEVELS = { pass: "passed", warn: "flaky", skip: "skipped", fail: "failed", error: "error" };

const byId = (id) => document.getElementById(id);
const scripts = JSON.parse(byId("data").textContent);
const parallel = Number(byId("data").dataset.parallel) > 1;
const number = (n) => n.toLocaleString("en-US");
const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
const figure = (n) => n.toFixed((n < 99.95) + (n < 9.995));
const duration = (s) => (s < 0.9995 ? `${figure(s * 1000)}ms` : `${figure(s)}s`);
const plain = (text) => text.replace(/\x1b\[[ -?]*[@-~]/g, "").trimEnd();

// Each says which scripts it takes for their own sake, and which checks.
const FILTERS = {
  All: { script: () => true, test: () => true },
  Failed: { script: (s) => !s.ok && s.status !== "not_run", test: (t) => t.status === "failed" },
  Flaky: { script: (s) => s.flaky, test: () => false },
  Warned: { script: (s) => s.warnings.length > 0, test: (t) => t.outcome?.level === "warn" },
  "Not run": { script: (s) => s.status === "not_run", test: () => false },
  Skipped: { script: (s) => s.status === "skipped", test: (t) => t.status === "skipped" },
  Todo: { script: () => false, test: (t) => t.status === "todo" },
  Passed: { script: (s) => s.status === "passed", test: (t) => t.status === "passed" },
};
const view = { filter: "All", query: "", rowsToOpen: 0 };

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children.filter(Boolean));
  return element;
}

function mark(status) {
  const element = make("span", "mark");
  element.setAttribute("role", "img");
  element.setAttribute("aria-label", status.replace("_", " "));
  return element;
}

function name(text) {
  const at = view.query ? text.toLowerCase().indexOf(view.query) : -1;
  if (at < 0) return make("span", "name", text);
  const end = at + view.query.length;
  return make("span", "name", text.slice(0, at), make("mark", "", text.slice(at, end)), text.slice(end));
}

const note = (text) => make("p", "note", text);
const badge = (text, tone = "") => make("span", `badge ${tone}`, text);

// A row that opens. What is inside is made when it first does.
function fold(className, heading, fill, open) {
  const inside = make("div", "inside");
  const element = make("details", className, make("summary", "row", ...heading), inside);
  let filled = false;
  element.reveal = () => {
    element.open = true;
    if (!filled) fill(inside);
    filled = true;
  };
  element.addEventListener("toggle", () => element.open && element.reveal());
  if (open) element.reveal();
  return element;
}

function paged(parent, items, row, from = 0, size = PAGE) {
  const end = Math.min(items.length, from + size);
  view.rowsToOpen -= end - from;
  const rows = items.slice(from, end).map(row);
  const page = [...rows];
  if (end < items.length) {
    const more = make("button", "more", `Show more (${number(items.length - end)} left)`);
    more.addEventListener("click", () => {
      const holder = document.createDocumentFragment();
      const [first] = paged(holder, items, row, end, Math.min(size * 2, 10 * PAGE));
      more.replaceWith(holder);
      focusRow(first.querySelector(".row"));
    });
    page.push(more);
  }
  parent.append(...page);
  return rows;
}

function evidence(failure) {
  const file = failure.file ?? failure.script;
  const lines = [failure.line === null ? file : `${file}:${failure.line}`];
  for (const [label, value] of [["     got", failure.got], ["expected", failure.expected]]) {
    if (value !== null) lines.push(`${label}: ${value.replaceAll("\n", "\n          ")}`);
  }
  if (failure.detail) lines.push(plain(failure.detail));
  return make("pre", "", lines.join("\n"));
}

// `tests` are those under it that the search and the filter leave.
function testRow({ test, tests }) {
  const heading = [
    mark(test.status),
    name(test.name || `test ${test.number}`),
    test.outcome && badge(test.outcome.label, LEVELS[test.outcome.level]),
    ["skipped", "todo"].includes(test.status) && badge(test.status),
    test.status === "todo" && test.ok && badge("now passes", "passed"),
    test.reason && make("span", "place", test.reason),
  ];
  const figures = [test.tests && count(checksIn(test), "check"), test.time_elapsed > 0 && duration(test.time_elapsed)];
  if (figures.some(Boolean)) heading.push(make("span", "figure", figures.filter(Boolean).join(" · ")));
  if (!test.tests && !test.failure) return make("div", test.status, make("div", "row", ...heading));
  const fill = (inside) => {
    if (test.failure) inside.append(evidence(test.failure));
    paged(inside, tests ?? everything(test.tests), testRow);
  };
  const found = tests?.length > 0 && view.rowsToOpen > 0;
  return fold(test.status, heading, fill, found || (test.status === "failed" && tests === undefined));
}

const checksIn = ({ tests }) => tests?.reduce((sum, test) => sum + checksIn(test), 0) ?? 1;

const everything = (tests = []) => tests.map((test) => ({ test }));

function fillScript(inside, script, tests) {
  const facts = Object.entries(script.meta).map(([key, value]) => `${key}: ${value}`);
  if (script.exit_code) facts.push(`exit status ${script.exit_code}`);
  if (script.signal) facts.push(`signal ${script.signal}`);
  if (facts.length > 0) inside.append(note(facts.join(" · ")));
  for (const warning of script.warnings) inside.append(note(`Warning: ${warning}`));
  for (const { message } of script.problems) {
    inside.append(make("div", "row error", mark("error"), name(message)));
  }
  for (const text of [script.complete_failure, ...script.stack_traces]) {
    if (text) inside.append(make("pre", "", plain(text)));
  }
  paged(inside, tests ?? everything(script.tests), testRow);
  if (script.tests_dropped > 0) {
    inside.append(note(`Not listed: ${count(script.tests_dropped, "more check")}.`));
    const failed = ({ number, within, message }) => ({ number, name: [...within, message].join(" > "), status: "failed" });
    const rows = script.failures.map((failure) => ({ test: { ...failed(failure), failure }, tests: [] }));
    if (rows.length > 0) inside.append(fold("failed", [name("Failures")], (list) => paged(list, rows, testRow)));
  }
  script.attempts.forEach((attempt, index) => {
    const heading = [mark(attempt.status), name(`Attempt ${index + 1}`), figures(attempt)];
    inside.append(fold(attempt.status, heading, (inner) => fillScript(inner, attempt)));
  });
  for (const test of script.failed_tests ?? []) {
    const logs = Object.entries(test.service_output).map(([service, log]) => [`\`${service}\` logged`, log]);
    const parts = [["stdout", test.stdout], ["stderr", test.stderr], ...logs].filter(([, text]) => text.trim());
    const fill = (inner) => parts.forEach(([source, text]) => inner.append(note(source), make("pre", "", plain(text))));
    if (parts.length > 0) inside.append(fold("", [make("span", "place", `Output of \`${test.name}\``)], fill));
  }
  if (script.output) {
    const cut = script.output_dropped > 0 && make("span", "figure", `${count(script.output_dropped, "byte")} left out`);
    const fill = (inner) => inner.append(make("pre", "", plain(script.output)));
    inside.append(fold("", [make("span", "place", "Output"), cut], fill));
  }
  for (const [service, log] of Object.entries(script.service_output)) {
    const fill = (inner) => inner.append(make("pre", "", plain(log)));
    inside.append(fold("", [make("span", "place", `What \`${service}\` logged meanwhile`)], fill));
  }
}

function figures(script) {
  const checks = script.checks.ran > 0 ? script.checks : script;
  const counts = ["passed", "failed", "skipped", "todo"].filter((key) => checks[key] > 0);
  const words = counts.map((key) => `${number(checks[key])} ${key}`).join(", ");
  const time = script.time_elapsed > 0 && duration(script.time_elapsed);
  return make("span", "figure", [words, time].filter(Boolean).join(" · "));
}

function label({ path, instance, iteration }) {
  if (iteration > 1) return `${path} [instance ${instance}, iteration ${iteration}]`;
  return parallel || instance > 1 ? `${path} [instance ${instance}]` : path;
}

function scriptRow({ script, index, tests }) {
  const heading = [
    mark(script.status),
    name(label(script)),
    script.flaky && badge("flaky"),
    !["passed", "failed"].includes(script.status) && badge(script.status.replace("_", " ")),
    script.reason && make("span", "place", script.reason),
    figures(script),
  ];
  const open = scripts.length === 1 || (tests?.length > 0 && view.rowsToOpen > 0);
  const fill = (inside) => fillScript(inside, script, tests);
  const row = fold(script.flaky ? "flaky" : script.status, heading, fill, open);
  row.id = `script-${index}`;
  return row;
}

const mentions = (...texts) => texts.some((text) => text?.toLowerCase().includes(view.query));

// The tests that match, with the groups round them. All that is in a matching group matches.
function sift(tests, within, tally) {
  const kept = [];
  for (const test of tests) {
    const { failure } = test;
    const named =
      within ||
      mentions(test.name, test.reason, test.outcome?.label) ||
      (failure && mentions(failure.got, failure.expected, failure.detail, failure.file));
    const inner = test.tests ? sift(test.tests, named, tally) : [];
    if (inner.length > 0) {
      kept.push({ test, tests: inner });
    } else if (named && FILTERS[view.filter].test(test)) {
      kept.push({ test });
      tally.checks += 1;
    }
  }
  return kept;
}

// What went wrong comes first, and otherwise the order is that of the run.
const rank = (s) => (s.ok ? (s.flaky ? 2 : 3) : s.status === "not_run" ? 1 : 0);
const ordered = scripts.map((script, index) => ({ script, index })).sort((a, b) => rank(a.script) - rank(b.script));

function show(atLeast = 0) {
  let found = ordered;
  byId("matches").textContent = "";
  if (view.query || view.filter !== "All") {
    const tally = { checks: 0 };
    found = ordered.flatMap(({ script, index }) => {
      const named = !view.query || mentions(label(script), ...Object.values(script.meta));
      const tests = sift(script.tests, named, tally);
      if (tests.length > 0) return [{ script, index, tests }];
      const said = [script.reason, script.complete_failure, ...script.stack_traces, ...script.warnings];
      const own = named || mentions(...said, ...script.problems.map((problem) => problem.message));
      return own && FILTERS[view.filter].script(script) ? [{ script, index }] : [];
    });
    const checks = tally.checks > 0 ? `${count(tally.checks, "check")} in ` : "";
    byId("matches").textContent = found.length > 0 ? checks + count(found.length, "script") : "Nothing matches.";
  }
  for (const button of byId("filters").children) {
    button.setAttribute("aria-pressed", button.textContent === view.filter);
  }
  view.rowsToOpen = OPENED_ROWS + Math.min(found.length, PAGE);
  byId("tree").replaceChildren();
  paged(byId("tree"), found, scriptRow, 0, Math.max(PAGE, atLeast));
}

function clear(atLeast) {
  Object.assign(view, { filter: "All", query: "" });
  byId("search").value = "";
  show(atLeast);
}

function focusRow(row) {
  if (row?.matches("div")) row.tabIndex = -1;
  row?.focus();
}

// Follows a link such as #script-3, which the timeline has.
function revealLinked() {
  const place = ordered.findIndex(({ index }) => location.hash === `#script-${index}`);
  if (place < 0) return;
  clear(place + 1);
  const row = byId(location.hash.slice(1));
  row.reveal();
  row.scrollIntoView();
  focusRow(row.firstChild);
}

function step(by) {
  const rows = [...document.querySelectorAll("main summary, #tree .row, .more")];
  const visible = rows.filter((row) => !(row.matches("summary") ? row.parentElement : row).parentElement.closest("details:not([open])"));
  const at = visible.indexOf(document.activeElement);
  focusRow(at < 0 ? visible.find((row) => row.getBoundingClientRect().top > 0) : visible[at + by]);
}

function onKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const typing = event.target === byId("search");
  if (event.key === "Escape") clear();
  else if (typing && ["Enter", "ArrowDown"].includes(event.key)) focusRow(byId("tree").querySelector(".row"));
  else if (typing) return;
  else if (event.key === "/") byId("search").focus();
  else if (event.key === "j" || event.key === "k") step(event.key === "j" ? 1 : -1);
  else return;
  event.preventDefault();
}

function startExplorer() {
  const some = (tests, takes) => tests.some((test) => takes(test) || some(test.tests ?? [], takes));
  for (const [filter, takes] of Object.entries(FILTERS)) {
    if (!scripts.some((script) => takes.script(script) || some(script.tests, takes.test))) continue;
    const button = make("button", "", filter);
    button.addEventListener("click", () => {
      view.filter = filter;
      show();
    });
    byId("filters").append(button);
  }
  byId("search").addEventListener("input", (event) => {
    view.query = event.target.value.trim().toLowerCase();
    show();
  });
  document.addEventListener("keydown", onKey);
  window.addEventListener("hashchange", revealLinked);
  // A second click on one bar changes no hash.
  byId("timeline")?.addEventListener("click", (event) => {
    if (event.target.hash === location.hash) revealLinked();
  });
  byId("controls").hidden = byId("keys").hidden = false;
  show();
  revealLinked();
}

function startTheme() {
  const button = byId("theme");
  let dark = matchMedia("(prefers-color-scheme: dark)").matches;
  const offer = () => (button.textContent = dark ? "Light" : "Dark");
  button.addEventListener("click", () => {
    dark = !dark;
    document.documentElement.dataset.theme = dark ? "dark" : "light";
    offer();
  });
  offer();
  button.hidden = false;
}

startTheme();
if (scripts.length > 0) startExplorer();
