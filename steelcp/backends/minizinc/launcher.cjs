// Runs MiniZinc's WebAssembly build, which lies in this folder, as the `minizinc` program.
"use strict";
const fs = require("fs");
const path = require("path");

// The optimising compiler would spend seconds on this module at every start.
require("v8").setFlagsFromString("--no-wasm-tier-up --no-wasm-dynamic-tiering");

const STDOUT = 1;
const STDERR = 2;
const OUTPUT_FLAGS = new Set(["--fzn", "--ozn", "--writeModel", "-o"]);
const INPUT_FILE = /\.(mzn|dzn|json|fzn|ozn|msc|mpc)$/;

// The build sees only a file system in memory, so inputs are copied in and outputs out.
const inputs = {};
const outputs = {};

function copyIn(file) {
  const absolute = path.resolve(file);
  const name = absolute.slice(path.parse(absolute).root.length).replaceAll(path.sep, "/");
  if (!(name in inputs)) {
    inputs[name] = fs.readFileSync(absolute, "utf8");
    for (const [, included] of inputs[name].matchAll(/^\s*include\s+"([^"]+)"/gm)) {
      const beside = path.join(path.dirname(absolute), included);
      if (fs.existsSync(beside)) copyIn(beside);
    }
  }
  return `/minizinc/${name}`;
}

function translate(argument, index, all) {
  if (OUTPUT_FLAGS.has(all[index - 1])) {
    outputs[path.basename(argument)] = argument;
    return path.basename(argument);
  }
  // In this build, a limit that flattening outlasts turns into no limit at all.
  if (argument === "--time-limit") return "--solver-time-limit";
  return INPUT_FILE.test(argument) && fs.existsSync(argument) ? copyIn(argument) : argument;
}

// The solver blocks the event loop, so whatever is not written at once would wait for its end.
function write(descriptor, text) {
  let rest = Buffer.from(text ?? "");
  while (rest.length > 0) {
    try {
      rest = rest.subarray(fs.writeSync(descriptor, rest));
    } catch (error) {
      if (error.code !== "EAGAIN") throw error;
    }
  }
}

function finish(message) {
  write(STDOUT, message.stdout);
  write(STDERR, message.stderr ?? message.message);
  for (const [name, text] of Object.entries(message.outputFiles ?? {})) {
    if (text !== null) fs.writeFileSync(outputs[name], text);
  }
  process.exit(message.code);
}

const given = process.argv.slice(2);
let job = {
  args: given.map(translate).filter((argument) => argument !== "--json-stream"),
  jsonStream: given.includes("--json-stream"),
  files: inputs,
  outputFiles: Object.keys(outputs),
};

// The build expects to be a web worker: stand in for the page that it talks to.
let send;
globalThis.addEventListener = (_, listener) => {
  send = (data) => listener({ data });
};
globalThis.postMessage = (message) => {
  if (message.type === "ready") {
    const first = job;
    job = null;
    if (first) send(first);
  } else if (message.type === "exit") finish(message);
  else if (message.type === "stdout") write(STDOUT, message.value);
  else if (message.type === "stderr") write(STDERR, message.value);
  else write(STDOUT, `${JSON.stringify(message)}\n`);
};

const worker = path.join(__dirname, "minizinc-worker.js");
const start = new Function("require", "__dirname", "__filename", fs.readFileSync(worker, "utf8"));
start(require, __dirname, worker);
send({
  wasmURL: path.join(__dirname, "minizinc.wasm"),
  dataURL: path.join(__dirname, "minizinc.data"),
});
