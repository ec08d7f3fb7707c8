"""Tests a plug-in against the contract in `problem` and `capabilities`."""
