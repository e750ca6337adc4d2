// Starts `hydrodsl lsp` for .hydro files, once the workspace is trusted.
"use strict";

const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");
const { serverCommand } = require("./command");

const SETTING = "hydrodsl.path";
const DATA = "hydrodsl.data";

let client;
let outputChannel;
let latest = Promise.resolve();

async function start() {
  if (!vscode.workspace.isTrusted) return;
  const setting = vscode.workspace.getConfiguration().get(SETTING) ?? "";
  const folders = (vscode.workspace.workspaceFolders ?? []).filter(({ uri }) => uri.scheme === "file");
  const server = serverCommand(setting, folders.map(({ uri }) => uri.fsPath));
  if (!server) {
    const where = setting ? `at the path in the setting ${SETTING}` : "in .venv or on PATH";
    complain(`The hydrodsl program was not found ${where}, so only highlighting works.`);
    return;
  }
  client = new LanguageClient("hydrodsl", "hydrodsl", server, {
    documentSelector: [{ scheme: "file", language: "hydro" }],
    outputChannel,
    initializationOptions: { data: vscode.workspace.getConfiguration().get(DATA) },
    initializationFailedHandler: () => false,
  });
  try {
    await client.start();
  } catch {
    complain('The language server did not start. To install it, run pip install ".[editor]" in a clone of hydrodsl.');
  }
}

async function stop() {
  const running = client;
  client = undefined;
  await running?.dispose().catch(() => {}); // it refuses if the server never started
}

// One at a time, so that two quick changes cannot leave two servers.
function restart() {
  latest = latest.then(stop, stop).then(start);
  return latest;
}

async function complain(message) {
  if (await vscode.window.showWarningMessage(message, "Set the program's path")) {
    await vscode.commands.executeCommand("workbench.action.openSettings", SETTING);
  }
}

function activate(context) {
  outputChannel = vscode.window.createOutputChannel("hydrodsl", { log: true });
  context.subscriptions.push(
    outputChannel,
    vscode.commands.registerCommand("hydrodsl.restart", restart),
    vscode.workspace.onDidGrantWorkspaceTrust(restart),
    vscode.workspace.onDidChangeConfiguration(
      (change) => [SETTING, DATA].some((name) => change.affectsConfiguration(name)) && restart(),
    ),
  );
  return restart();
}

module.exports = { activate, deactivate: stop };
