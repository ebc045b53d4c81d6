"""Starting coordinates for stations that have none (Glushkov, Nasretdinov, Sharavin 2002, 4.6)."""
