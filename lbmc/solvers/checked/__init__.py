"""LPs and MIPs, solved so that no solver's answer is believed unchecked."""
