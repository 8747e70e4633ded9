"""From a measurement and a reference to a command. Nothing here is learnt."""
