"use strict";

const assert = require("node:assert/strict");
const Module = require("node:module");
const { test } = require("node:test");
const { serverCommand } = require("../command");

function machine(isWindows, searchPath, ...files) {
  return { isWindows, searchPath, home: isWindows ? "C:\\Users\\me" : "/home/me", isFile: (file) => files.includes(file) };
}

test("the workspace's environment comes before PATH, and a setting before both", () => {
  const linux = machine(false, "/bin", "/bin/hydrodsl", "/bin/other", "/w/.venv/bin/hydrodsl", "/home/me/h", "/w/e/h");
  const found = (setting, folders = ["/w"]) => serverCommand(setting, folders, linux)?.command;
  assert.equal(found(""), "/w/.venv/bin/hydrodsl");
  assert.equal(found("", []), "/bin/hydrodsl");
  assert.equal(found("other"), "/bin/other");
  assert.equal(found("~/h"), "/home/me/h");
  assert.equal(found("e/h"), "/w/e/h");
  assert.equal(found("${workspaceFolder}/e/h"), "/w/e/h");
  assert.equal(found("/missing"), undefined);
});

test("Windows adds an ending, uses a shell only for a batch file, and never looks in the current folder", () => {
  const [program, batch] = ["C:\\My study\\.venv\\Scripts\\hydrodsl.exe", "C:\\py env\\hydrodsl.bat"];
  const windows = machine(true, '.;;"C:\\py env"', program, batch, "hydrodsl.exe");
  const direct = { command: program, args: ["lsp"], options: { shell: false, windowsHide: true } };
  assert.deepEqual(serverCommand("", ["C:\\My study"], windows), direct);
  assert.deepEqual(serverCommand(` "${program}"`, [], windows), direct);
  assert.deepEqual(serverCommand("C:/My study/.venv/Scripts/hydrodsl", [], windows), direct);
  const { command, options } = serverCommand("", [], windows);
  assert.deepEqual([command, options.shell], [`"${batch}"`, true]);
});

test("the server starts only with trust, runs once at a time, and is missed aloud", async () => {
  const on = {};
  const running = new Set();
  const warnings = [];
  let setting = process.execPath;
  const vscode = {
    commands: { registerCommand: (name, action) => (on[name] = action) },
    window: { createOutputChannel: () => ({}), showWarningMessage: async (text) => void warnings.push(text) },
    workspace: {
      isTrusted: false,
      getConfiguration: () => new Map([["hydrodsl.path", setting], ["hydrodsl.data", "records"]]),
      onDidGrantWorkspaceTrust: (action) => (on.trust = action),
      onDidChangeConfiguration: (action) => (on.change = action),
    },
  };
  class LanguageClient {
    constructor(id, name, server, options) {
      this.options = options;
    }
    start = async () => running.add(this);
    dispose = async () => running.delete(this);
  }
  const standIns = { vscode, "vscode-languageclient/node": { LanguageClient } };
  const load = Module._load;
  Module._load = (name, ...rest) => standIns[name] ?? load(name, ...rest);

  await require("../extension").activate({ subscriptions: [] });
  await on["hydrodsl.restart"]();
  assert.equal(running.size, 0);
  vscode.workspace.isTrusted = true;
  await Promise.all([on.trust(), on["hydrodsl.restart"]()]);
  assert.deepEqual([running.size, warnings], [1, []]);
  assert.deepEqual([...running][0].options.initializationOptions, { data: "records" });
  setting += ".missing";
  await on.change({ affectsConfiguration: (name) => name === "hydrodsl.path" });
  assert.equal(running.size, 0);
  assert.match(warnings.join(), /not found at the path in the setting hydrodsl\.path/);
});
