// The list of scripts and checks, the search and its filters, links, the plots' values, the keys and the theme.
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

// A main process keeps a place for each isolated test with such a line. The test's result comes later.
const withoutPlaceholders = (output) => output.replace(/^ *ok \d+ .*# SKIP isolated\n/gm, "");

// Gives each test its whole name, such as "cart > pays", and marks those that are flaky.
function nameTests(tests, above, flaky) {
  for (const test of tests) {
    test.whole = above + test.name;
    test.flaky = flaky.has(test.whole);
    nameTests(test.tests ?? [], `${test.whole} > `, flaky);
  }
}

const flakyInHistory = JSON.parse(byId("data").dataset.flaky);
for (const script of scripts) {
  const known = flakyInHistory.filter(([path]) => path === script.path).map(([, test]) => test);
  const retried = script.attempts.flatMap(({ test, failures }) => [
    test,
    ...failures.map((failure) => failure.test ?? [...failure.within, failure.message].join(" > ")),
  ]);
  nameTests(script.tests, "", new Set([...known, ...(script.flaky ? retried : [])]));
  script.wasFlaky = known.length > 0;
}

// Each says which scripts it takes for their own sake, and which checks.
const FILTERS = {
  All: { script: () => true, test: () => true },
  Failed: { script: (s) => !s.ok && s.status !== "not_run", test: (t) => t.status === "failed" },
  Flaky: { script: (s) => s.flaky || s.wasFlaky, test: (t) => t.flaky },
  Warned: { script: (s) => s.warnings.length > 0, test: (t) => t.outcome?.level === "warn" },
  "Not run": { script: (s) => s.status === "not_run", test: () => false },
  Skipped: { script: (s) => s.status === "skipped", test: (t) => t.status === "skipped" },
  Todo: { script: () => false, test: (t) => t.status === "todo" },
  Passed: { script: (s) => s.status === "passed", test: (t) => t.status === "passed" },
};
// `target` is the id of the failure or the script that the address names.
const view = { filter: "All", query: "", target: "", rowsToOpen: 0 };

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

// The text, with the query marked in it.
function marked(text) {
  const at = view.query ? text.toLowerCase().indexOf(view.query) : -1;
  if (at < 0) return [text];
  const end = at + view.query.length;
  return [text.slice(0, at), make("mark", "", text.slice(at, end)), text.slice(end)];
}

// The same, with each name in backticks shown as code.
function words(text) {
  const parts = plain(text).split("`");
  if (parts.length % 2 === 0) return marked(plain(text));
  return parts.flatMap((part, index) => (index % 2 ? [make("code", "", ...marked(part))] : marked(part)));
}

const name = (text) => make("span", "name", ...words(text));
const place = (text) => make("span", "place", ...words(text));
const note = (text) => make("p", "note", ...words(text));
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
    test.flaky && badge("flaky", "flaky"),
    test.reason && place(test.reason),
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

// What a script has printed and what services have logged, each as a heading and a text.
function outputsOf(script) {
  const logs = (owner, when) => Object.entries(owner.service_output).map(([service, log]) => [`What \`${service}\` logged ${when}`, log]);
  const ofTests = (script.failed_tests ?? []).flatMap((test) => [
    [`What \`${test.name}\` printed`, [test.stdout, test.stderr].filter(Boolean).join("\n")],
    ...logs(test, `during \`${test.name}\``),
  ]);
  const all = [...ofTests, ["Output", withoutPlaceholders(script.output)], ...logs(script, "meanwhile")];
  return all.filter(([, text]) => text.trim());
}

// Only the lines that a search has found. A line of TAP is left out if its check is found already.
function foundLines(script, hasChecks) {
  const isFound = (line) => mentions(line) && !(hasChecks && /^\s*(ok\b|not ok\b|# Subtest:|(got|expected|message|file):)/.test(line));
  const seen = new Set();
  const outputs = outputsOf(script).filter(([, text]) => mentions(plain(text)));
  return outputs.flatMap(([heading, text]) => {
    const lines = plain(text).split("\n").filter((line) => isFound(line) && !seen.has(line) && seen.add(line));
    return lines.length > 0 ? [[heading, lines]] : [];
  });
}

// In place of the whole script, only what a search or a filter has found in it.
function fillFound(inside, { tests, problems, outputs }) {
  for (const text of problems) inside.append(make("pre", "", ...marked(plain(text))));
  paged(inside, tests, testRow);
  for (const [heading, lines] of outputs) {
    inside.append(note(heading), make("pre", "", ...lines.slice(0, PAGE).flatMap((line) => marked(`${line}\n`))));
    if (lines.length > PAGE) inside.append(note(`And ${count(lines.length - PAGE, "more line")}.`));
  }
}

function fillScript(inside, script) {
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
  paged(inside, everything(script.tests), testRow);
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
  for (const [heading, text] of outputsOf(script)) {
    const cut = heading === "Output" && script.output_dropped > 0 && make("span", "figure", `${count(script.output_dropped, "byte")} left out`);
    inside.append(fold("", [place(heading), cut], (inner) => inner.append(make("pre", "", plain(text)))));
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

function scriptRow({ script, index, found, isNamed }) {
  const heading = [
    mark(script.status),
    name(label(script)),
    script.flaky && badge("flaky"),
    !["passed", "failed"].includes(script.status) && badge(script.status.replace("_", " ")),
    script.reason && place(script.reason),
    figures(script),
  ];
  const open = scripts.length === 1 || ((found || isNamed) && view.rowsToOpen > 0);
  const fill = (inside) => (found ? fillFound(inside, found) : fillScript(inside, script));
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
      mentions(test.whole, test.reason, test.outcome?.label) ||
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

// What the search and the filter leave of a script. With no `found`, that is the whole script.
function siftScript({ script, index }, tally) {
  const named = !view.query || mentions(label(script), ...Object.values(script.meta));
  const tests = sift(script.tests, named, tally);
  if (named && view.filter === "All") return [{ script, index, isNamed: true }];
  const isTaken = FILTERS[view.filter].script(script);
  const said = [script.reason, script.complete_failure, ...script.stack_traces, ...script.warnings, ...script.problems.map((it) => it.message)];
  const isSearched = isTaken && !named;
  const problems = isSearched ? said.filter((text) => mentions(text)) : [];
  const outputs = isSearched ? foundLines(script, tests.length > 0) : [];
  if (tests.length + problems.length + outputs.length > 0) return [{ script, index, found: { tests, problems, outputs } }];
  return named && isTaken ? [{ script, index }] : [];
}

// Hides the failures that do not match, and counts the others. Their source lines are not searched, since those are of other tests too.
function siftFailures() {
  const cards = [...document.querySelectorAll("#failures > .finding")];
  for (const card of cards) {
    const parts = [...card.children].filter((part) => !part.matches(".source, .actions"));
    card.hidden = !(["All", "Failed"].includes(view.filter) && mentions(...parts.map((part) => part.textContent)));
  }
  if (cards.length > 0) byId("failures").hidden = cards.every((card) => card.hidden);
  return cards.filter((card) => !card.hidden).length;
}

function show(atLeast = 0) {
  let found = ordered;
  const isNarrowed = view.query !== "" || view.filter !== "All";
  document.body.classList.toggle("narrowed", isNarrowed);
  const shown = siftFailures();
  byId("matches").textContent = "";
  if (isNarrowed) {
    const tally = { checks: 0 };
    found = ordered.flatMap((entry) => siftScript(entry, tally));
    const checks = tally.checks > 0 ? `${count(tally.checks, "check")} in ` : "";
    byId("matches").textContent = [shown > 0 && count(shown, "failure"), found.length > 0 && checks + count(found.length, "script")].filter(Boolean).join(", and ") || "Nothing matches.";
  }
  for (const button of byId("filters").children) {
    button.setAttribute("aria-pressed", button.textContent === view.filter);
  }
  view.rowsToOpen = OPENED_ROWS + Math.min(found.length, PAGE);
  byId("tree").replaceChildren();
  paged(byId("tree"), found, scriptRow, 0, Math.max(PAGE, atLeast));
}

// The address holds the view, as in #failure-3&q=cart&show=Failed. So a reload or a shared link keeps it.
function addressOf(target) {
  const parts = [target, view.query && `q=${encodeURIComponent(view.query)}`, view.filter !== "All" && `show=${encodeURIComponent(view.filter)}`];
  return `#${parts.filter(Boolean).join("&")}`;
}

function change(changes) {
  Object.assign(view, changes);
  const address = addressOf(view.target);
  history.replaceState(null, "", address === "#" ? location.href.split("#")[0] : address);
  for (const link of document.querySelectorAll(".actions a")) link.hash = addressOf(link.closest(".finding").id);
}

function narrow(changes) {
  change(changes);
  show();
}

function clear() {
  byId("search").value = "";
  narrow({ filter: "All", query: "" });
}

function focusRow(row) {
  if (row?.matches("div")) row.tabIndex = -1;
  row?.focus();
}

// Shows the view that the address holds. Its target may be a failure, a script or a section.
function followAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const target = [...given].find(([, value]) => value === "")?.[0] ?? "";
  const filter = Object.hasOwn(FILTERS, given.get("show")) ? given.get("show") : "All";
  change({ target, filter, query: (given.get("q") ?? "").toLowerCase() });
  byId("search").value = view.query;
  show(ordered.findIndex(({ index }) => target === `script-${index}`) + 1);
  document.querySelector(".linked")?.classList.remove("linked");
  const element = target && byId(target);
  if (!element) return;
  if (element.matches("details")) {
    element.open = true;
    element.reveal?.();
    element.classList.add("linked");
    focusRow(element.firstChild);
  }
  element.scrollIntoView();
}

function step(by) {
  const rows = [...document.querySelectorAll("main summary, #tree .row, .more")];
  const visible = rows.filter((row) => row.checkVisibility() && !(row.matches("summary") ? row.parentElement : row).parentElement.closest("details:not([open])"));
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
    button.addEventListener("click", () => narrow({ filter }));
    byId("filters").append(button);
  }
  byId("search").addEventListener("input", (event) => narrow({ query: event.target.value.trim().toLowerCase() }));
  document.addEventListener("keydown", onKey);
  window.addEventListener("hashchange", followAddress);
  // A second click on one link changes no hash.
  document.addEventListener("click", (event) => {
    if (location.hash && event.target.closest("a")?.hash === location.hash) followAddress();
  });
  for (const card of document.querySelectorAll("#failures > details[id]")) {
    // The click comes before the card opens or closes.
    card.firstChild.addEventListener("click", () => change({ target: card.open ? "" : card.id }));
  }
  byId("controls").hidden = byId("keys").hidden = false;
  followAddress();
}

function startCopyButtons() {
  for (const button of document.querySelectorAll(".copy")) {
    const command = button.previousElementSibling;
    button.hidden = false;
    button.addEventListener("click", async () => {
      // A page that is served over plain HTTP has no clipboard. The selection is then there to copy.
      getSelection().selectAllChildren(command);
      const isCopied = await navigator.clipboard?.writeText(command.textContent).then(() => true, () => false);
      button.textContent = isCopied ? "Copied" : "Press Ctrl+C";
    });
  }
}

// A touch or an arrow key chooses a column of a plot, and its values are written under the plot.
function startPlot(plot) {
  const columns = [...plot.querySelectorAll(".column")];
  const readout = make("p", "readout", "Touch the plot, or use the arrow keys, to read its values.");
  let chosen = -1;
  const choose = (index) => {
    columns[chosen]?.classList.remove("chosen");
    chosen = Math.max(0, Math.min(columns.length - 1, index));
    columns[chosen].classList.add("chosen");
    readout.textContent = columns[chosen].textContent;
  };
  const point = ({ clientX }) => {
    const boxes = columns.map((column) => column.getBoundingClientRect());
    const distances = boxes.map(({ left, right }) => Math.abs((left + right) / 2 - clientX));
    choose(distances.indexOf(Math.min(...distances)));
  };
  if (columns.length === 0) return;
  readout.setAttribute("aria-live", "polite");
  plot.append(readout);
  plot.tabIndex = 0;
  plot.addEventListener("pointerdown", point);
  plot.addEventListener("pointermove", point);
  plot.addEventListener("keydown", (event) => {
    const index = { ArrowLeft: chosen - 1, ArrowRight: chosen + 1, Home: 0, End: columns.length }[event.key];
    if (index === undefined) return;
    choose(index);
    event.preventDefault();
  });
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
startCopyButtons();
document.querySelectorAll(".plot").forEach(startPlot);
if (scripts.length > 0) startExplorer();
