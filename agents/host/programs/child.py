"""One running program: a line in, a line out, and words for each way in which that can fail."""

import codecs
import contextlib
import os
import select
import subprocess
import sys
import time
from typing import Any

import msgspec

from nfp_emulate.agents.host.programs.lines import VERSION, Answer, Hello
from nfp_emulate.agents.host.programs.reading import A, read_line
from nfp_emulate.agents.host.source import Program
from nfp_emulate.errors import ProgramError
from nfp_emulate.words import describe_exit, printable

MAX_LINE_BYTES = 16 * 2**20
MAX_ERROR_BYTES = 2**20  # on standard error, within one call
_LOOK_UP_EVERY_S = 0.05
_TIME_TO_EXIT_S = 1.0  # once it has closed its output
_READ_BYTES = 2**16
_SHOWN_OF_A_LINE = 300
_SHOWN_OF_ERRORS = 2000


class Child:
    """The program's process, and the three pipes to it."""

    def __init__(self, program: Program, *, own_group: bool) -> None:
        """Without `own_group` it joins this process's group, and gets the signals sent to that."""
        self._program = program
        self._calls = 0
        self._asked = self._answered = b""
        self._unread = bytearray()
        self._errors = ""
        self._decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")
        try:
            self.process = subprocess.Popen(
                program.command,
                cwd=program.folder,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                start_new_session=own_group,
            )
        except OSError as error:
            cause = ": ".join(filter(None, (error.filename, error.strerror)))
            raise self.failure(f"could not be started: {cause}") from None
        process = self.process
        self._pipes = [pipe for pipe in (process.stdin, process.stdout, process.stderr) if pipe]
        self._in, self._out, self._err = (pipe.fileno() for pipe in self._pipes)
        self._poller = select.poll()
        for descriptor in (self._in, self._out, self._err):
            os.set_blocking(descriptor, False)
        for descriptor in (self._out, self._err):
            self._poller.register(descriptor, select.POLLIN)

    def greet(self) -> Hello:
        """The first call."""
        hello = self._call(
            {"type": "hello", "version": VERSION}, Hello, self._program.start_seconds
        )
        if hello.version != VERSION:
            raise self.failure(f"speaks version {hello.version}, and this release {VERSION}")
        return hello

    def ask(self, call: dict[str, Any]) -> Answer:
        """Any later call."""
        return self._call(call, Answer, self._program.hang_seconds)

    def close(self) -> None:
        """For once its group has been killed."""
        self.process.kill()  # in case it has left that group
        self.process.wait()
        for pipe in self._pipes:
            pipe.close()

    def failure(self, what: str) -> ProgramError:
        """With the latest call, what there is of its answer, and the end of standard error."""
        parts = [f"the program `{self._program.command_line}` {what}"]
        for label, line in (("it was sent", self._asked), ("it wrote", self._answered)):
            if line:
                text = line[:_SHOWN_OF_A_LINE].decode(errors="backslashreplace").rstrip("\r\n")
                more = "..." if len(line) > _SHOWN_OF_A_LINE else ""
                parts.append(f"  {label}: {text or '(an empty line)'}{more}")
        if errors := self._errors.rstrip():
            parts += ["  its standard error ends:", *(f"    {e}" for e in errors.splitlines())]
        return ProgramError(printable("\n".join(parts)))

    def _call(self, call: dict[str, Any], kind: type[A], patience_s: float) -> A:
        """Each answer repeats its call's number, so a line too many is never taken for the next."""
        number, self._calls = self._calls, self._calls + 1
        self._asked, self._answered = msgspec.json.encode({"call": number, **call}) + b"\n", b""
        self._wait_for_a_line(patience_s)
        end = self._unread.index(b"\n") + 1
        self._answered = bytes(self._unread[:end])
        del self._unread[:end]
        try:
            answer = read_line(self._answered, kind)
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            raise self.failure(f"wrote a bad line: {error}") from None
        if answer.call != number:
            raise self.failure(
                f"answered call {answer.call} when call {number} was due; write one line for each"
            )
        return answer

    def _wait_for_a_line(self, patience_s: float) -> None:
        """Write the call, and read meanwhile, so that a full pipe holds up neither end."""
        unsent, whole = self._write(memoryview(self._asked)), b"\n" in self._unread
        waited_s, error_bytes = 0.0, 0
        while unsent or not whole:
            if unsent:
                self._poller.register(self._in, select.POLLOUT)
            began = time.monotonic()
            ready = dict(self._poller.poll(_LOOK_UP_EVERY_S * 1000))
            if unsent:
                self._poller.unregister(self._in)
                unsent = self._write(unsent)
            if self._err in ready:
                error_bytes += self._pass_on_errors()
            if self._out in ready:
                if not (data := os.read(self._out, _READ_BYTES)):
                    raise self._ended()
                self._unread += data
                whole = whole or b"\n" in data
            elif not ready and self.process.poll() is not None:
                raise self._ended()  # and something that it started holds the pipe
            # A suspended machine, or Ctrl-Z, counts as one look and no more.
            waited_s += min(time.monotonic() - began, 2 * _LOOK_UP_EVERY_S)
            if len(self._unread) > MAX_LINE_BYTES:
                raise self._cut_off(f"flooded its output: over {MAX_LINE_BYTES:,} bytes in a line")
            if error_bytes > MAX_ERROR_BYTES:
                raise self._cut_off(f"flooded standard error: over {MAX_ERROR_BYTES:,} bytes")
            if waited_s > patience_s and (unsent or not whole):
                raise self._cut_off(
                    f"hung: no answer within {patience_s:g} s; end each answer with a newline and "
                    "flush it, or raise run.hang_seconds"
                )

    def _write(self, unsent: memoryview) -> memoryview:
        """Returns what is still to be written."""
        try:
            return unsent[os.write(self._in, unsent) :]
        except BlockingIOError:
            return unsent
        except BrokenPipeError:  # reading will tell what became of it
            return unsent[:0]

    def _pass_on_errors(self) -> int:
        data = os.read(self._err, _READ_BYTES)
        if not data:
            self._poller.unregister(self._err)
        text = self._decoder.decode(data).replace("\r\n", "\n").expandtabs()
        self._errors = (self._errors + text)[-_SHOWN_OF_ERRORS:]
        if sys.stderr:
            sys.stderr.write(printable(text))
        return len(data)

    def _ended(self) -> ProgramError:
        try:
            how = describe_exit(self.process.wait(_TIME_TO_EXIT_S))
        except subprocess.TimeoutExpired:
            how = "closed its standard output"
        with contextlib.suppress(BlockingIOError, KeyError):  # no more yet, or no more ever
            self._pass_on_errors()
        return self._cut_off(how)

    def _cut_off(self, what: str) -> ProgramError:
        self._answered = bytes(self._unread[: _SHOWN_OF_A_LINE + 1])
        return self.failure(what)
