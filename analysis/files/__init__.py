"""The third layer: reading anyone's table, writing our log, bundles, and rosters."""
