"""Requests and answers of the HTTP API. Internal: the contract is the OpenAPI file."""
