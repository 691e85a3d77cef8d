// Prints the TAP of one file under `node --test`. runtests loads it as the reporter, and with `--require`.
//
// A file that has no test of node:test may print TAP by itself, as one for tape does. node would turn that
// into comments, and go by the exit status alone. So its output is passed on as it is.
"use strict";

const { writeSync } = require("node:fs");
const { resolve } = require("node:path");

const TAP_LINE = /^\s*(ok\b|not ok\b|\d+\.\.\d+|Bail out!|TAP version|#@ )/m;
/** The file, and then its arguments, for which `node --test` has no place. */
const [file, ...args] = /** @type {string[]} */ (JSON.parse(process.env.RUNTESTS_NODE ?? "[]"));

if (process.env.NODE_TEST_CONTEXT) {
  process.argv.push(...args);
  delete process.env.RUNTESTS_NODE;
  // node passes a file that exits before any test has reported. With this note it has to show a plan.
  const note = () => file && writeSync(1, "\n#@ info: it called process.exit\n");
  process.once("exit", note).once("beforeExit", () => process.off("exit", note));
} else if (file && parseInt(process.versions.node) >= 21) {
  // These versions take a path for a wildcard.
  const literal = (/** @type {string} */ path) => path.replace(/[[*?(]/g, "[$&]").replace(/[{\\]/g, "?");
  process.argv.splice(1, Infinity, ...process.argv.slice(1).map(literal));
}

/** @typedef {{ type: string, data: any }} TestEvent */

/** @param {TestEvent} event */
function isOfTheFile({ data }) {
  return data.nesting === 0 && resolve(data.name) === resolve(file);
}

/** @param {TestEvent[]} events */
function output(events) {
  const printed = events.filter((event) => event.type === "test:stdout");
  return printed.map((event) => event.data.message).join("");
}

/** @param {TestEvent[]} events */
function passOn(events) {
  for (const { type, data } of events) {
    if (type === "test:stdout") process.stdout.write(data.message);
    if (type === "test:stderr") writeSync(2, data.message);
    const { exitCode, signal } = data?.details?.error ?? {};
    if (exitCode) process.on("exit", () => (process.exitCode = exitCode));
    if (signal) process.on("exit", () => process.kill(process.pid, signal));
  }
}

/** @param {AsyncIterable<TestEvent>} source */
module.exports = async function* report(source) {
  const events = source[Symbol.asyncIterator]();
  const rest = { [Symbol.asyncIterator]: () => events };
  /** Until it is known what the file is. @type {TestEvent[]} */
  const held = [];
  // A time-out may come first.
  process.on("exit", () => passOn(held.splice(0)));

  let hasTests = false;
  for (let next; !hasTests && !(next = await events.next()).done; ) {
    const event = next.value;
    held.push(event);
    hasTests = event.data?.name !== undefined && !isOfTheFile(event);
    // A script that loops waits for an answer to this line.
    if (output([event]).includes("#@ next")) {
      passOn(held.splice(0));
      for await (const later of rest) passOn([later]);
      return;
    }
  }
  const hasPassed = held.some((event) => event.type === "test:pass");
  if (!hasTests && (!hasPassed || TAP_LINE.test(output(held)))) {
    return passOn(held.splice(0));
  }
  async function* all() {
    yield* held.splice(0);
    yield* rest;
  }
  yield* require("node:test/reporters").tap(/** @type {any} */ (all()));
};
