"""The agents for cities, with their demand models. They may import what other algorithms may."""
