"""Reaching a service from a company's network: addresses, proxies, certificates and gateways."""
