// Finding the hydrodsl program. Its full path is always given, since Windows would otherwise look in the current folder.
"use strict";

const fs = require("node:fs");
const os = require("node:os");
const paths = require("node:path");

const THIS_MACHINE = {
  isWindows: process.platform === "win32",
  searchPath: process.env.PATH ?? "",
  home: os.homedir(),
  isFile(file) {
    try {
      return fs.statSync(file).isFile();
    } catch {
      return false;
    }
  },
};

// Explorer's "Copy as path" puts quotes round a path, and PATH may hold them too.
const unquoted = (text) => text.trim().replace(/^"(.*)"$/, "$1");

function candidates(setting, folders, machine) {
  const path = machine.isWindows ? paths.win32 : paths.posix;
  const onPath = machine.searchPath.split(path.delimiter).map(unquoted).filter(path.isAbsolute);
  const written = unquoted(setting)
    .replace(/^~(?=[\\/])/, () => machine.home)
    .replace(/^\$\{workspaceFolder\}/, ".");
  if (path.isAbsolute(written)) return [path.normalize(written)];
  if (written) return (/[\\/]/.test(written) ? folders : onPath).map((folder) => path.join(folder, written));
  const environments = folders.map((folder) => path.join(folder, ".venv", machine.isWindows ? "Scripts" : "bin"));
  return [...environments, ...onPath].map((folder) => path.join(folder, "hydrodsl"));
}

/** How to start the language server, as vscode-languageclient takes it, or undefined if there is no such program. */
function serverCommand(setting, folders, machine = THIS_MACHINE) {
  const endings = (file) => (machine.isWindows && !/\.(exe|cmd|bat)$/i.test(file) ? [".exe", ".cmd", ".bat"] : [""]);
  const program = candidates(setting, folders, machine)
    .flatMap((file) => endings(file).map((ending) => file + ending))
    .find(machine.isFile);
  if (!program) return undefined;
  // Node starts a batch file, such as one of pyenv's, only through the shell.
  const shell = machine.isWindows && !/\.exe$/i.test(program);
  return { command: shell ? `"${program}"` : program, args: ["lsp"], options: { shell, windowsHide: true } };
}

module.exports = { serverCommand };
