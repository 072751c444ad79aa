"""Turns a study into runs, on this machine or a cluster; of this package it may import
``studies``."""
