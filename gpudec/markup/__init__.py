"""Lifting markup off lines, and putting it back on their translations.

A *mark* is taken out of a sentence and put back by the word links: a tag, `**`, an emoji.
A *gap* stays in its place and parts the line into *segments*: a tab, `<br>`, a bullet.
A *literal* stays in the sentence as one token and is copied: `%s`, an address, `--all`.
A *zone* is a pair of brackets or quotation marks, with the words between them.

Marks come off first, and all else is found in what is left. So a line with inline tags gets the
same words as the line without them.
"""

from gpudec.markup.lift import Markup, for_training, words_of
from gpudec.markup.lifted import Lifted, Restored
from gpudec.markup.links import Alignment

__all__ = ["Alignment", "Lifted", "Markup", "Restored", "for_training", "words_of"]
