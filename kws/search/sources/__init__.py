"""Sources of evidence: each proposes spans for a keyword, and describes any span with named features."""
