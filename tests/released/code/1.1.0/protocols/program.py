"""A program, in Python with its standard JSON writer: spaces, nulls and escaped letters."""

import json
import sys

for call in map(json.loads, sys.stdin):
    answer = {"call": call["call"]}
    if call["type"] == "hello":
        answer |= {"version": 1, "ends_as": None, "detects_within_ms": None, "background": []}
    elif call["type"] == "start" and call["role"] == "nfp":
        body = {"seed": call["seed"], "word": "café", "none": None, "small": 1e-7, "list": []}
        answer["actions"] = [{"type": "broadcast", "kind": "hello", "body": body}]
    elif call["type"] == "message":
        answer |= {"actions": [{"type": "note", "values": call["body"]}], "associated": []}
    print(json.dumps(answer), flush=True)
