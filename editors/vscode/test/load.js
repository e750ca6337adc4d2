// Loads an unpacked extension with the libraries that were packed in it, and prints what it exports.
"use strict";

const Module = require("node:module");

// Only VS Code can supply this module. To load, the client library needs no more than classes to extend.
const vscode = new Proxy({}, { get: () => class {} });
const load = Module._load;
Module._load = (name, ...rest) => (name === "vscode" ? vscode : load(name, ...rest));

console.log(Object.keys(require(process.argv[2])).join(" "));
