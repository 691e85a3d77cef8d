// Chooses what `node --test` prints for one file. runtests loads it with `--require`, and as a second reporter.
//
// A file that has no test of node:test may print TAP by itself, as one for tape does. node would turn that
// into comments, and go by the exit status alone. So node's own TAP is held back until a test shows up, and if
// none does, the file's output is passed on in its place. A file that is left with no test is skipped.
"use strict";

const { writeSync } = require("node:fs");
const { resolve } = require("node:path");

const TAP_LINE = /^\s*(ok\b|not ok\b|\d+\.\.\d+|Bail out!|TAP version|#@ )/m;
/** The file, and then its arguments, for which `node --test` has no place. */
const [file, ...args] = /** @type {string[]} */ (JSON.parse(process.env.RUNTESTS_NODE ?? "[]"));

const isFiltered = Boolean(process.env.CLEARTEST_FILTER);

const print = process.stdout.write.bind(process.stdout);
/** What node's own reporter has written so far. @type {(string | Uint8Array)[]} */
const report = [];

if (process.env.NODE_TEST_CONTEXT) {
  process.argv.push(...args);
  delete process.env.RUNTESTS_NODE;
  // node passes a file that exits before any test has reported. With this note it has to show a plan.
  const note = () => file && writeSync(1, "\n#@ info: it called process.exit\n");
  process.once("exit", note).once("beforeExit", () => process.off("exit", note));
} else if (file) {
  process.stdout.write = (text) => report.push(text) > 0;
  if (parseInt(process.versions.node) >= 21) {
    // These versions take a path for a wildcard.
    const literal = (/** @type {string} */ path) => path.replace(/[[*?(]/g, "[$&]").replace(/[{\\]/g, "?");
    process.argv.splice(1, Infinity, ...process.argv.slice(1).map(literal));
  }
}

/** @typedef {{ type: string, data: any }} TestEvent */

/** @param {TestEvent} event */
function isOfTheFile({ data }) {
  return data.nesting === 0 && resolve(data.name) === resolve(file);
}

/**
 * Whether the event shows that the file has a test to report. Before version 22, node reports the tests that
 * a filter leaves out as skipped, and their suites as passed.
 * @param {TestEvent} event
 */
function showsATest(event) {
  const { type, data } = event;
  if (data?.name === undefined || isOfTheFile(event)) return false;
  const hasRun = type === "test:pass" && !data.skip && data.details?.type !== "suite";
  return !isFiltered || hasRun || type === "test:fail";
}

/** @param {TestEvent[]} events */
function output(events) {
  const printed = events.filter((event) => event.type === "test:stdout");
  return printed.map((event) => event.data.message).join("");
}

/** @param {TestEvent[]} events */
function passOn(events) {
  for (const { type, data } of events) {
    if (type === "test:stdout") print(data.message);
    if (type === "test:stderr") writeSync(2, data.message);
    const { exitCode, signal } = data?.details?.error ?? {};
    if (exitCode) process.on("exit", () => (process.exitCode = exitCode));
    if (signal) process.on("exit", () => process.kill(process.pid, signal));
  }
}

/** The ids of the tests that are running, by their places in the file. @type {Map<string, number>} */
const running = new Map();
/** The latest test at each depth. @type {{ name: string, place: string }[]} */
const latest = [];
let started = 0;

/** In the form of tap/wire.rs. @param {object} value */
function send(value) {
  print(`\x1e\x1f${JSON.stringify(value)}\n`);
}

/** @param {string} place */
function finish(place) {
  const id = running.get(place);
  if (running.delete(place)) send({ finish: { id, how: "in_stream" } });
}

/**
 * node's TAP names a test only when it has ended. This tells the runner of the innermost ones that are running.
 * @param {TestEvent} event
 */
function tellRunner(event) {
  const { type, data } = event;
  if (data?.name === undefined || isOfTheFile(event)) return;
  const place = JSON.stringify([data.nesting, data.line, data.column, data.name]);
  if (type === "test:dequeue") {
    finish(place);
    finish(latest[data.nesting - 1]?.place);
    latest.splice(data.nesting, Infinity, { name: data.name, place });
    running.set(place, ++started);
    send({ declare: { id: started, kind: "harness", name: latest.map((it) => it.name).join(" > ") } });
    send({ start: { id: started } });
  } else if (["test:complete", "test:pass", "test:fail"].includes(type)) {
    finish(place);
  }
}

/** @param {AsyncIterable<TestEvent>} source */
module.exports = async function* choose(source) {
  /** @type {"node" | "file" | undefined} */
  let chosen;
  /** Until then. @type {TestEvent[]} */
  const held = [];
  const settle = (/** @type {"node" | "file"} */ whose) => {
    chosen = whose;
    if (whose === "file") return passOn(held.splice(0));
    report.forEach((text) => print(text));
    process.stdout.write = print;
  };
  // A time-out may come first.
  process.on("exit", () => chosen ?? settle("file"));

  for await (const event of source) {
    if (chosen === "file") passOn([event]);
    else tellRunner(event);
    if (chosen) continue;
    held.push(event);
    if (showsATest(event)) settle("node");
    // A script that loops waits for an answer to this line.
    else if (output([event]).includes("#@ next")) settle("file");
  }
  const has = (/** @type {string} */ type) => held.some((event) => event.type === type);
  const hasPassed = has("test:pass") && !has("test:fail");
  const printsTap = TAP_LINE.test(output(held));
  const hasEmptyPlan = held.some(({ type, data }) => type === "test:plan" && data.count === 0);
  if (!chosen && hasPassed && (isFiltered || (hasEmptyPlan && !printsTap))) {
    chosen = "file";
    const filtered = printsTap ? "-k cannot choose among tests that print their own TAP" : "filtered out";
    print(`1..0 # SKIP ${isFiltered ? filtered : "it has no test"}\n`);
  }
  if (!chosen) settle(hasPassed && !printsTap ? "node" : "file");
  yield "";
};
