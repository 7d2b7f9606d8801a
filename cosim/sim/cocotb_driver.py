"""Drives bench.sv for the backend `cocotb`. It runs inside the simulator, and answers process.py."""

import os
import struct
from typing import Any

import cocotb
from cocotb.triggers import Timer

LINE_BYTES = 256


@cocotb.test()
async def serve(bench: Any) -> None:
    request_fd, reply_fd = map(int, cocotb.argv[1:3])
    request_lines, reply_lines = list(bench.request), list(bench.reply)
    go, finished = bench.go, bench.done.value_change
    await Timer(1, "ns")
    turn = 0
    with os.fdopen(request_fd, "rb") as requests, os.fdopen(reply_fd, "wb") as replies:
        while head := requests.read(8):
            words, reply_words = struct.unpack("=2I", head)
            body = requests.read(4 * words)
            for line, start in zip(request_lines, range(0, len(body), LINE_BYTES), strict=False):
                line.value = int.from_bytes(body[start : start + LINE_BYTES], "little")
            turn ^= 1
            go.value = turn
            await finished
            lines = reply_lines[: -(-4 * reply_words // LINE_BYTES)]
            reply = b"".join(int(str(line.value), 2).to_bytes(LINE_BYTES, "little") for line in lines)
            replies.write(reply[: 4 * reply_words])
            replies.flush()
