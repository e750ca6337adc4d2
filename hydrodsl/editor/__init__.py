"""The language server behind `hydrodsl lsp`. docs/editor.md describes it."""
