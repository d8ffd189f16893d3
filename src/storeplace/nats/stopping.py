"""Ending asynchronous work for certain."""

import asyncio
import signal
import threading
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, TypeVar

Result = TypeVar("Result")


def run_until_signal(work: Coroutine[Any, Any, Result]) -> Result:
    """The result of `work`. On Ctrl-C, SIGTERM or SIGHUP it unwinds, and `KeyboardInterrupt` is raised."""

    async def supervised() -> Result:
        task, loop = asyncio.create_task(work), asyncio.get_running_loop()
        signalled = asyncio.Event()
        if hasattr(signal, "SIGHUP") and threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                    loop.add_signal_handler(number, signalled.set)
        waiter = asyncio.create_task(signalled.wait())
        await asyncio.wait([task, waiter], return_when=asyncio.FIRST_COMPLETED)
        await stop(task, waiter)
        if signalled.is_set():
            raise asyncio.CancelledError
        return task.result()

    try:
        return asyncio.run(supervised())
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None


async def stop(*tasks: asyncio.Task[Any]) -> None:
    """Cancel until they end. One cancellation is lost if it meets a reply that has just come in."""
    while pending := [task for task in tasks if not task.done()]:
        for task in pending:
            task.cancel()
        with suppress(asyncio.CancelledError):  # The caller is on its way out, and may be being stopped itself.
            await asyncio.wait(pending, timeout=0.1)
    await asyncio.gather(*tasks, return_exceptions=True)
