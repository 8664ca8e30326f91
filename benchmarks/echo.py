"""A bare FastAPI route that gives back the JSON it is sent: the most that the framework allows."""

from typing import Any

from fastapi import FastAPI

app = FastAPI()


@app.post("/echo")
async def echo(body: dict[str, Any]) -> dict[str, Any]:
    return body
