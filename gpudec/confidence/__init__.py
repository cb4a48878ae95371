"""The chrF to expect of a translation. docs/internals/adaptation.md says how it is estimated."""
