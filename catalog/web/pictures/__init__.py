"""From a request and some items to a coloured, encoded picture."""
