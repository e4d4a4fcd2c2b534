"""Key-phrase grammars (Lin et al.) over the frames of an index."""
