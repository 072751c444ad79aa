"""The agents for cities, with their models of demand; they import what other algorithms may."""
