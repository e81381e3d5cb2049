"""What an operator asks of an archive: status, verify, prune, reindex and remove."""
