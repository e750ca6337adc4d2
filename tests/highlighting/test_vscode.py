"""The VS Code extension, with the tools that pack it and that highlight with it."""

import json
import shutil
import subprocess
import zipfile

import pytest

from hydrodsl.highlighting import HydroLexer
from hydrodsl.language.units import CURRENCIES, TABLE
from tests.support.layouts import ROOT, real_texts
from tests.support.textmate_grammar import SCOPES

EXTENSION = ROOT / "editors" / "vscode"
NODE, NPM = shutil.which("node"), shutil.which("npm")
pytestmark = pytest.mark.skipif(
    not (NODE and NPM and (EXTENSION / "node_modules").is_dir()),
    reason="needs Node.js, and `npm install` in editors/vscode",
)


def call(*command, folder=EXTENSION, given=None):
    done = subprocess.run(command, cwd=folder, input=given, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_it_packs_with_all_that_it_needs(tmp_path):
    call(NPM, "run", "package", "--", "--out", tmp_path / "packed.vsix")
    with zipfile.ZipFile(tmp_path / "packed.vsix") as archive:
        archive.extractall(tmp_path)
    packed = tmp_path / "extension"
    offered = json.loads((packed / "package.json").read_text(encoding="utf-8"))["contributes"]
    for name in (offered["languages"][0]["configuration"], offered["grammars"][0]["path"]):
        assert json.loads((packed / name).read_text(encoding="utf-8"))
    assert not (packed / "test").exists()
    assert not (packed / "node_modules" / "@vscode" / "vsce").exists()
    assert call(NODE, EXTENSION / "test" / "load.js", packed).split() == ["activate", "deactivate"]


def test_it_finds_and_starts_the_server():
    assert "# fail 0" in call(NODE, "--test-reporter=tap", "test/client.test.js")


def test_the_grammar_highlights_as_the_pygments_lexer_does():
    units = "\n".join(f"a = 1 {unit}" for unit in [*TABLE, *CURRENCIES, "kEUR/hm³", "mw", "MW/size"])
    texts = [*real_texts(), units, 'bus 水 { año = "a ""#"" b", sa\u0303o = "open\n  t = a.true } # }']
    answers = json.loads(call(NODE, "test/tokenise.js", given=json.dumps(texts)))
    for text, answer in zip(texts, answers, strict=True):
        expected = [
            (SCOPES.get(kind), each) for _, kind, word in HydroLexer().get_tokens_unprocessed(text) for each in word
        ]
        scoped = [(scope, each) for scope, word in answer for each in word]
        assert scoped == [(scope, each) for scope, each in expected if each != "\n"]
    assert {scope for answer in answers for scope, _ in answer} == {None, *SCOPES.values()}
