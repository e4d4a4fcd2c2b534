"""Words with times: recognised from audio, or aligned to a transcript."""
