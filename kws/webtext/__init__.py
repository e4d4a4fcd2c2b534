"""Outside text: collecting it from the web, reading it as people have it, and cleaning it."""
