"""A compiled dual simplex for small second stages. Nothing here is checked, or proves anything."""
